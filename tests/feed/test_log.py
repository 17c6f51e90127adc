import pytest

from combos.catalog.models import Event
from combos.core.refusals import Invalid
from combos.feed import log
from combos.feed.models import LogEntry
from combos.feed.streams import Stream
from combos.feed.writes import writing
from tests.support import factories
from tests.support.observe import frames_of, run

pytestmark = pytest.mark.django_db


def announce(*frames, numbered=False):
    with writing() as write:
        for frame in frames:
            write.announce("t", frame, numbered=numbered)


def fail_after(work):
    with pytest.raises(Invalid), writing():  # noqa: PT012
        work()
        raise Invalid("no")


def test_a_failed_write_leaves_neither_rows_nor_events_nor_a_gap():
    announce("a", numbered=True)
    fail_after(lambda: (factories.event("GONE"), announce("lost", numbered=True)))
    with writing():
        announce("b")
        fail_after(lambda: announce("lost too"))
        announce("c", numbered=True)
    assert not Event.objects.exists()
    assert frames_of(Stream("t")) == ["a", "b", "c"]
    assert list(LogEntry.objects.order_by("pk").values_list("pk", "number")) == [
        (1, 1),
        (2, None),
        (3, 2),
    ]


def test_pruning_keeps_a_day_and_never_resets_the_counts(frozen):
    announce(1, 2, numbered=True)
    announce(3, 4)
    frozen.advance(hours=23)
    run("housekeep")
    assert (log.position_of(1), log.position_of(2)) == (1, 2)
    frozen.advance(hours=2)
    run("housekeep")
    assert (log.position_of(1), log.position_of(2)) == (None, None)
    announce(5, numbered=True)
    assert (log.end(), log.position_of(3)) == ((5, 3), 5)
