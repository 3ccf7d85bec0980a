"""The code in the README, the manual and the docstrings runs as written."""

import doctest
import importlib
import pkgutil
import re
import textwrap
from pathlib import Path

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest

import control_drro as drro

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^ *```python\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if BLOCK.search(page.read_text(encoding="utf-8"))
]
MODULES = [module.name for module in pkgutil.walk_packages(drro.__path__, "control_drro.")]
DOCSTRINGS = [
    docstring
    for name in ["control_drro", *MODULES]
    for docstring in doctest.DocTestFinder().find(importlib.import_module(name))
    if docstring.examples
]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page_runs(page):
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        # The padding makes a traceback show the page's own line numbers.
        padding = "\n" * text.count("\n", 0, block.start(1))
        exec(compile(padding + textwrap.dedent(block[1]), str(page), "exec"), namespace)


@pytest.mark.parametrize("docstring", DOCSTRINGS, ids=lambda docstring: docstring.name)
def test_docstring_example(docstring):
    public = {name: value for name, value in vars(drro).items() if not name.startswith("_")}
    docstring.globs = {"np": np, "ct": ct, **public}
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(docstring, out=report.append).failed, "".join(report)
