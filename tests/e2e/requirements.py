"""Spares pip the downloading, and Python the compiling, of what this environment already has."""

import shutil
import sysconfig
import zipfile
from importlib.metadata import PathDistribution, distribution
from pathlib import Path

from packaging.requirements import Requirement


def copy_requirements(wheel, environment):
    """Only what the wheel itself asks for. pip still judges whether that satisfies it."""
    (metadata,) = (each for each in zipfile.Path(wheel).iterdir() if ".dist-info" in each.name)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": environment}))
    for each in {each.name: each for each in _needed_by(PathDistribution(metadata))}.values():
        for file in each.files:
            if ".." not in file.parts and file.locate().exists():
                (packages / file).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(file.locate(), packages / file)


def _needed_by(package, extras=()):
    for wanted in map(Requirement, package.requires or ()):
        if not wanted.marker or any(wanted.marker.evaluate({"extra": e}) for e in ("", *extras)):
            yield (needed := distribution(wanted.name))
            yield from _needed_by(needed, wanted.extras)
