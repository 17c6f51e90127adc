import threading
import time

import pytest
from django.db import OperationalError

from combos.catalog.models import Event
from combos.core.refusals import Invalid
from combos.feed import log
from combos.feed.batches import batched
from combos.feed.models import LogEntry
from combos.feed.writes import writing
from tests.support import factories
from tests.support.observe import at_once, logged, run
from tests.support.processes import eventually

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
    assert logged("t") == ["a", "b", "c"]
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


@pytest.mark.django_db(transaction=True)
class TestBatches:
    def outcomes(self, serve, asks):
        """The first ask holds its turn until all the others are waiting behind it."""
        self.batches, entered = [], threading.Event()

        @batched
        def service(write, batch):
            self.batches.append(sorted(batch))
            if batch == ["first"]:
                entered.set()
                eventually(lambda: len(service._waiting) == len(asks))
            for ask in batch:
                write.announce("t", ask)
            return [serve(ask) for ask in batch]

        def call(ask):
            while ask != "first" and not entered.is_set():
                time.sleep(0.005)
            try:
                return service(ask)
            except Exception as error:
                return type(error)

        return at_once(*(lambda ask=ask: call(ask) for ask in ["first", *asks]))[1:]

    def test_waiting_calls_share_a_write_and_get_their_own_answers(self):
        answers = self.outcomes(lambda ask: Invalid("no") if ask == "b" else ask.upper(), "abc")
        assert answers == ["A", Invalid, "C"]
        assert self.batches == [["first"], ["a", "b", "c"]]

    def test_a_call_that_breaks_the_service_fails_alone(self):
        assert self.outcomes(lambda ask: 1 / (ask != "b"), "abc") == [1, ZeroDivisionError, 1]
        assert sorted(logged("t")) == ["a", "c", "first"]

    def test_an_outage_is_not_retried_since_the_commit_may_have_happened(self):
        def serve(ask):
            if ask != "first":
                raise OperationalError
            return ask

        assert self.outcomes(serve, "ab") == [OperationalError] * 2
        assert len(self.batches) == 2
