"""Prints a new release's recording. It is the same on either database.

python -m tests.upgrades.day > tests/upgrades/day/VERSION.jsonl
"""

import tempfile
from pathlib import Path

from tests.upgrades.day import recording, script
from tests.upgrades.day.venue import new_database, serving

with tempfile.TemporaryDirectory() as name, new_database(folder := Path(name)) as database:
    with serving(folder, database) as venue:
        script.play(venue)
    print(recording.as_text(recording.normalised(venue), venue.steps), end="")
