"""Real venues' responses. They carry no licence, so they are read where they lie, never copied."""

import os
from pathlib import Path

import pytest

from tests.support.processes import ROOT


def capture(name):
    """From CATALOG_CAPTURES_DIR, or from a `data` folder in one of the checkout's neighbours."""
    folder = os.environ.get("CATALOG_CAPTURES_DIR")
    places = [Path(folder) / name] if folder else sorted(ROOT.parent.glob(f"*/data/{name}"))
    if not (places and places[0].is_file()):
        pytest.skip(f"needs the capture {name}: set CATALOG_CAPTURES_DIR")
    return places[0]
