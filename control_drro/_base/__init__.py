"""Argument checks, size limits, errors, dense algebra, executors, progress, figures and PICOS."""
