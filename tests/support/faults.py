"""Faults and small limits, planted in this process."""

from dataclasses import replace
from unittest.mock import patch

from combos.catalog import winding
from combos.feed.writes import Write


def no_follow_ups():
    """As if the process died after each commit, before the work that it had put off."""
    return patch.object(Write, "then", lambda write, follow_up: None)


def wind_up_in_turns_of(monkeypatch, rows):
    steps = [replace(each, per_turn=rows) for each in winding._steps]
    monkeypatch.setattr(winding, "_steps", steps)
