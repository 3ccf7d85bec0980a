"""The public calls that design: synthesis, and choosing a radius."""
