"""What a newcomer types first."""

import re
import shutil
import subprocess
import sys

import pytest
from django.core.management import get_commands

from tests.support.processes import ROOT, manage


@pytest.mark.parametrize("arguments", [[], ["--help"]])
def test_help_lists_the_venues_own_commands_and_creates_nothing(arguments, tmp_path):
    said = manage(*arguments, RFS_DATA_DIR=tmp_path / "data", SECRET_KEY=None).stdout
    commands = get_commands()
    ours = {name for name, app in commands.items() if app.startswith(("combos", "config", "rfs"))}
    assert set(re.findall(r"^  (\w+)  +\w", said, re.M)) == ours | {"createsuperuser", "house"}
    assert list(tmp_path.iterdir()) == []


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_make_run_on_an_old_python_says_so_and_leaves_nothing(tmp_path):
    (checkout := tmp_path / "checkout").mkdir()
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, checkout)
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.version_info = (3, 9, 0)")
    old_python = f"PYTHON=env PYTHONPATH={tmp_path} {sys.executable}"
    done = subprocess.run(["make", "run", old_python], cwd=checkout, capture_output=True, text=True)
    assert done.returncode and "needs Python 3.11 or later" in done.stderr
    assert not (checkout / ".venv").exists()
