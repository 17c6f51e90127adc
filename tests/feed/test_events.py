"""A stored event is its tag and then its fields in order, so neither may ever change."""

from pathlib import Path

from combos.feed.events import Part, event_types

STORED = Path(__file__).with_name("stored_events.txt")


def own_parts(base=Part):
    for each in base.__subclasses__():
        yield each
        yield from own_parts(each)


def layouts():
    """By tag, or by name for a part within an event."""
    kinds = [*event_types(), *(each for each in own_parts() if not hasattr(each, "topics"))]
    return {kind.__struct_config__.tag or kind.__name__: kind for kind in kinds}


def test_an_event_only_gains_fields_at_its_end_and_with_defaults():
    stored = dict(line.split(":") for line in STORED.read_text().splitlines())
    assert layouts().keys() == stored.keys(), f"list any new one in {STORED.name}"
    for name, kind in layouts().items():
        fields, first = kind.__struct_fields__, tuple(stored[name].split())
        assert fields[: len(first)] == first, name
        assert len(kind.__struct_defaults__) >= len(fields) - len(first), name
