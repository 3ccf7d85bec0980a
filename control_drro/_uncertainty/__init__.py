"""Nominal distributions, supports, and worst cases over a Wasserstein ball."""
