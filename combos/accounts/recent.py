"""Answers kept for one second, which bounds how long another process's change goes unseen."""

import threading
import time
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from combos.core import threads

Answer = TypeVar("Answer")

_FRESH_SECONDS = 1
_MOST_KEPT = 10_000
_answers: dict[Hashable, tuple[float, Any]] = {}


class _Forgotten(Exception):
    pass


class _Thread(threading.local):
    may_ask = True


_thread = _Thread()


async def look(find: Callable[[], Answer]) -> Answer:
    """For the event loop: run `find` here if all that it recalls is at hand, else on a thread.

    It may be started twice, so it must change nothing, and reach the database by `recall` alone.
    """
    _thread.may_ask = False
    try:
        return find()
    except _Forgotten:
        pass
    finally:
        _thread.may_ask = True
    return await threads.run(threads.CREDENTIALS, find)


def recall(question: Hashable, find: Callable[[], Answer]) -> Answer:
    """None is never kept, so a new credential works at once and a wrong one takes no room."""
    now = time.monotonic()
    found_at, answer = _answers.get(question, (0.0, None))
    if answer is None or now - found_at >= _FRESH_SECONDS:
        if not _thread.may_ask:
            raise _Forgotten
        answer = find()
        if len(_answers) >= _MOST_KEPT:
            forget_all()
        if answer is not None:
            _answers[question] = now, answer
    return answer  # type: ignore[no-any-return]


def forget_all() -> None:
    _answers.clear()
