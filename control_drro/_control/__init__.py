"""The controller: its arithmetic, its python-control face, its files and its simulation."""
