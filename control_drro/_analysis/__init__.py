"""Evaluating and comparing controllers."""

__all__: list[str] = []
