"""``method="newton"`` with a support."""
