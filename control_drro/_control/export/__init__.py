"""A controller as C99: its tables, its source, and a program that checks it."""
