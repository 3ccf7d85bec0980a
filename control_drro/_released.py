"""Where released pickles look for the classes that have moved."""

import sys
from importlib import import_module

# An old module, and the module that now holds the classes that pickles name in it.
_MOVED = {
    "_analysis.quadratic": "_finite.quadratic",
    "_analysis.scenario": "_finite.scenario",
    "_certificate": "_control.certificate",
    "_errors": "_base.errors",
    "_problem.regulator": "_finite.regulator",
    "_tuning": "_design",
    "_tuning.selection": "_design.selection",
}


def register_old_names() -> None:
    """Let ``pickle`` find the old modules."""
    for old, new in _MOVED.items():
        sys.modules[f"{__package__}.{old}"] = import_module(f"{__package__}.{new}")
