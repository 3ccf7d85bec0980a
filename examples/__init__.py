"""Examples to read and run; the tests and the benchmarks import some of them."""
