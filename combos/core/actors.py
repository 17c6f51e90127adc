"""On whose behalf the running code acts, for the records that say who did what."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass(frozen=True)
class Actor:
    name: str
    door: str


# The importer's door. Services treat it apart, since an import says the same again at each pass.
IMPORT = "import"
SCHEDULE = Actor("venue", "schedule")
_PROGRAM = Actor("unknown", "program")

_current: ContextVar[Actor] = ContextVar("actor")


def current_actor() -> Actor:
    return _current.get(_PROGRAM)


@contextmanager
def acting_as(actor: Actor) -> Iterator[None]:
    token = _current.set(actor)
    try:
        yield
    finally:
        _current.reset(token)


def as_an_import() -> AbstractContextManager[None]:
    return acting_as(Actor(current_actor().name, IMPORT))
