from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from combos.catalog.models import Combo, Contract, Leg
from combos.core import clock, threads
from combos.feed.models import LogEntry
from combos.feed.writes import Write
from rfs import closing, rejections
from rfs.api.common.calls import HttpCall
from rfs.api.common.fields import Shape
from rfs.api.gemini.requests.streams import NAME, request_terms
from rfs.events import PublicRequest, RequestClosed, RequestOpened
from rfs.filters import Filter
from rfs.flags import shows_asset_classes
from rfs.issuing import Issued
from rfs.models import EntryPoint, Rfs, State
from rfs.views import IssuingView

TOPIC = NAME


def shown_asset_classes(rfs: Rfs) -> list[str]:
    return rfs.asset_classes if shows_asset_classes() else []


def describe(rfs: Rfs, legs: Sequence[Leg]) -> dict[str, Any]:
    return request_terms(PublicRequest.of(rfs, Combo(created_at=clock.EPOCH), legs), rfs.state)


def announce(
    write: Write, rfs: Rfs, combo: Combo, legs: Sequence[Leg], described: object = None
) -> None:
    """`described` only ever saved the work of `describe`."""
    happened = RequestOpened if rfs.state == State.OPEN else RequestClosed
    write.record(happened(PublicRequest.of(rfs, combo, legs)))


def passes(self: Filter, entry: LogEntry) -> bool:
    return self.wants(entry.logged[0].event.request)


def close_with_combos(write: Write, contracts: Sequence[Contract], **signal: Any) -> None:
    """It closes all in one write, where winding up takes turns."""
    still_open = closing._open_on([each.pk for each in contracts]).order_by("pk")
    closing._close_as_ended(write, list(still_open))


@contextmanager
def recording_rejection(call: HttpCall, entry_point: EntryPoint) -> Iterator[None]:
    try:
        yield
    except rejections.FAULTS as refusal:
        rejection = rejections.Rejection(call.proof.caller, entry_point, refusal, call.raw_input())
        threads.inline(rejections.record([rejection]))
        raise


def issue(self: IssuingView, shape: type[Shape], entry_point: EntryPoint) -> Issued:
    """For a handler that is not `async`."""
    return threads.inline(self.asking(entry_point).one(shape))
