"""Choosing the radius from data."""

__all__: list[str] = []
