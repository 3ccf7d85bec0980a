"""The cost criterion with many states, where the clairvoyant's rows are never formed."""
