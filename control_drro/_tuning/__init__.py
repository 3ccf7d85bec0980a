"""From recorded data to a nominal distribution and a radius."""
