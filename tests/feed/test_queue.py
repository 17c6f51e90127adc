"""The write queue as the event loop uses it."""

import asyncio
import threading
from contextlib import asynccontextmanager
from importlib import import_module

import pytest
from django.db import OperationalError, connection, transaction

from combos.catalog.models import Event
from combos.core import threads
from combos.core.refusals import Invalid
from combos.feed.streams import Stream
from combos.feed.writes import NoTurn, batched, in_turn, writing
from tests.support.observe import frames_of
from tests.support.processes import manage

pytestmark = pytest.mark.django_db(transaction=True)
queueing = import_module("combos.feed.writes.queue")


@pytest.fixture(autouse=True)
def _close_the_writers_connection():
    """Or PostgreSQL could not drop the test's database."""
    yield
    asyncio.run(in_turn("tidy", lambda write: transaction.on_commit(connection.close)))


def _raise(error):
    raise error


@asynccontextmanager
async def lock_held():
    """By another thread, so that the calls made inside all have to wait."""
    holding, release = threading.Event(), threading.Event()

    def hold():
        with writing():
            holding.set()
            release.wait(30)
        connection.close()

    (holder := threading.Thread(target=hold)).start()
    holding.wait(30)
    try:
        yield
        await asyncio.sleep(0)
    finally:
        release.set()
        holder.join()


class Echo:
    """Announces each ask and answers it through `answer`, keeping a record of its turns."""

    def __init__(self, answer=str.upper, most=None):
        self.turns, self._answer, self._most = [], answer, most
        self.service = batched(self._serve)

    def _serve(self, write, asks):
        self.turns.append("".join(asks := asks[: self._most]))
        self.write = write
        for ask in asks:
            write.announce("t", ask)
        return [self._answer(ask) for ask in asks]

    def outcomes(self, asks):
        async def ask_together():
            async with lock_held():
                calls = [asyncio.ensure_future(self.service.one(ask, ask)) for ask in asks]
            return await asyncio.gather(*calls, return_exceptions=True)

        found = asyncio.run(ask_together())
        return [type(each) if isinstance(each, Exception) else each for each in found]


def test_waiting_calls_share_a_write_and_get_their_own_answers():
    echo = Echo(lambda ask: Invalid("no") if ask == "b" else ask.upper())
    assert (echo.outcomes("abc"), echo.turns) == (["A", Invalid, "C"], ["abc"])


def test_calls_that_a_turn_has_no_room_for_keep_their_places():
    echo = Echo(most=2)
    assert (echo.outcomes("abcde"), echo.turns) == (list("ABCDE"), ["ab", "cd", "e"])


def test_a_call_that_breaks_the_service_fails_alone():
    assert Echo(lambda ask: 1 / (ask != "b")).outcomes("abc") == [1, ZeroDivisionError, 1]
    assert frames_of(Stream("t")) == ["a", "c"]


def test_an_outage_is_not_retried_since_the_commit_may_have_happened():
    echo = Echo(lambda ask: _raise(OperationalError))
    assert (echo.outcomes("ab"), echo.turns) == ([OperationalError] * 2, ["ab"])


def test_a_batch_that_has_committed_is_not_run_again_when_its_follow_up_fails():
    followed = threading.Event()

    def follow_up():
        followed.set()
        connection.close()
        raise ValueError("late")

    echo = Echo(lambda ask: echo.write.then(follow_up) or ask)
    assert echo.outcomes("ab") == ["a", "b"]
    assert followed.wait(20)
    assert (echo.turns, frames_of(Stream("t"))) == (["ab"], ["a", "b"])


def test_a_waiting_call_holds_no_thread():
    async def count_threads():
        async with lock_held():
            before = threading.active_count()
            calls = [asyncio.ensure_future(in_turn(n, lambda write: None)) for n in range(100)]
            await asyncio.sleep(0.05)
            extra = threading.active_count() - before + threads.unfinished.total()
        await asyncio.gather(*calls)
        return extra

    assert asyncio.run(count_threads()) == 0


def test_a_call_that_has_waited_too_long_or_left_never_runs(monkeypatch):
    monkeypatch.setattr(queueing, "PATIENCE_SECONDS", 0.1)
    echo = Echo()

    async def wait():
        async with lock_held():
            leaving = asyncio.ensure_future(echo.service.one("b", "b"))
            await asyncio.sleep(0)
            leaving.cancel()
            with pytest.raises(NoTurn, match="nothing was changed"):
                await echo.service.one("a", "a")
        monkeypatch.undo()
        return await echo.service.one("c", "c")

    assert (asyncio.run(wait()), frames_of(Stream("t"))) == ("C", ["c"])


def test_one_owner_cannot_fill_the_queue(monkeypatch):
    monkeypatch.setattr(queueing, "MOST_WAITING_PER_OWNER", 2)
    echo = Echo()
    assert echo.outcomes("aaab") == ["A", "A", NoTurn, "B"]


def test_a_thread_that_waits_too_long_is_refused_and_blocks_no_one(monkeypatch):
    def write_from_a_thread():
        with writing() as write:
            write.announce("t", "late")

    async def wait():
        async with lock_held():
            monkeypatch.setattr(queueing, "PATIENCE_SECONDS", 0.1)
            with pytest.raises(NoTurn):
                await asyncio.to_thread(write_from_a_thread)
            monkeypatch.undo()
        return await Echo().service.one("a", "a")

    assert (asyncio.run(wait()), frames_of(Stream("t"))) == ("A", ["a"])


def test_a_forked_child_can_write():
    program = """
import os
from django.db import connection
from tests.support import factories
factories.event("PARENT")
connection.close()
if os.fork():
    os.wait()
else:
    factories.event("CHILD")
"""
    manage("shell", "-v0", "-c", program)
    assert Event.objects.count() == 2
