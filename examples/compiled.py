"""Exported C, compiled and loaded, so that Python can put it in a loop. Needs gcc or cc."""

import ctypes
import shutil
import subprocess
from pathlib import Path

import numpy as np

COMPILER = shutil.which("gcc") or shutil.which("cc")
STRICT = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-O2"]

# What the header knows and a shared library would not say.
_SIZES = """#include "{name}.h"
const long sizes[] = {{sizeof({name}_state), sizeof({name}_real), {NAME}_NY, {NAME}_NU}};
"""


class Compiled:
    """One run of the controller that ``export_c(folder, name)`` wrote."""

    def __init__(self, folder, name="controller"):
        folder = Path(folder).resolve()
        sizes, library = folder / f"{name}_sizes.c", folder / f"{name}.so"
        sizes.write_text(_SIZES.format(name=name, NAME=name.upper()))
        sources = [folder / f"{name}.c", sizes]
        subprocess.run([COMPILER, *STRICT, "-shared", "-fPIC", *sources, "-o", library], check=True)
        code = ctypes.CDLL(str(library))
        size, width, ny, nu = (ctypes.c_long * 4).in_dll(code, "sizes")
        real = ctypes.c_double if width == 8 else ctypes.c_float
        self.state = ctypes.create_string_buffer(size)
        self.y, self.u = (real * ny)(), (real * nu)()
        self._step, self._applied = code[f"{name}_step"], code[f"{name}_applied"]
        code[f"{name}_reset"](self.state)

    def step(self, y, applied=None):
        """The input for the measurements and set points `y`."""
        self.y[:] = y
        code = 0 if applied is None else self._applied(self.state, type(self.u)(*applied))
        if code := code or self._step(self.state, self.y, self.u):
            raise ValueError(f"the C controller returned {code}")
        return np.array(self.u[:])
