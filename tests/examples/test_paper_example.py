import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "examples" / "paper_example.py"


def test_every_method_reaches_the_same_value(tmp_path):
    command = [sys.executable, SCRIPT, "--horizon", "2", "--runs", "1", "--draws", "5"]
    run = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True)
    rows = [line.split("|") for line in run.stdout.splitlines() if line.startswith("|")][2:]
    values = [float(row[3]) for row in rows]
    assert values == pytest.approx([values[0]] * 7, rel=1e-5)
    assert (tmp_path / "paper_example.png").stat().st_size > 0
