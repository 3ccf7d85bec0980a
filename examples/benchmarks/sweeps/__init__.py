"""Seeded random problems, and judges of their certificates that share no code with the package."""
