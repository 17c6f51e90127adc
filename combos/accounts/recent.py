"""Answers kept for one second, which bounds how long another process's change goes unseen."""

import time
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Answer = TypeVar("Answer")

_FRESH_SECONDS = 1
_MOST_KEPT = 10_000
_answers: dict[Hashable, tuple[float, Any]] = {}


def recall(question: Hashable, find: Callable[[], Answer]) -> Answer:
    """None is never kept, so a new credential works at once and a wrong one takes no room."""
    now = time.monotonic()
    found_at, answer = _answers.get(question, (0.0, None))
    if answer is None or now - found_at >= _FRESH_SECONDS:
        answer = find()
        if len(_answers) >= _MOST_KEPT:
            forget_all()
        if answer is not None:
            _answers[question] = now, answer
    return answer  # type: ignore[no-any-return]


def forget_all() -> None:
    _answers.clear()
