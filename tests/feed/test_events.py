"""A stored event is its tag and then its fields in order, so neither may ever change."""

from pathlib import Path

import pytest

from combos.feed.events import Effect, EventPart, LogBegan, event_types
from combos.feed.models import LogEntry
from combos.feed.writes import writing
from tests.support.clients import ORDER
from tests.support.factories import order_body
from tests.support.observe import logged

STORED = Path(__file__).with_name("stored_events.txt")


def own_parts(base=EventPart):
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


@pytest.mark.parametrize("price", ["1.5", "-999999999999999.5"])
def test_a_rejected_order_is_read_back_whatever_its_price(maker, legs, price):
    maker.post(ORDER, order_body(legs[0], f"buy 1 yes {price}"))
    assert (
        logged("orders@account", maker)[-1].items() >= {"X": "REJECTED", "p": f"{price}0"}.items()
    )


def test_an_event_with_no_tag_is_not_stored_and_a_subclass_reads_as_its_parent(db):
    class Variant(LogBegan):
        pass

    with pytest.raises(TypeError, match="Effect needs a tag"), writing() as write:
        write.record(Effect())
    with writing() as write:
        write.record(Variant())
    assert [each.event for each in LogEntry.objects.get().logged] == [LogBegan()]


def test_no_two_events_share_a_tag():
    tags = [kind.__struct_config__.tag for kind in event_types()]
    assert len(tags) == len(set(tags))
