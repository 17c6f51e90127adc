"""The two streams of server-sent events."""

import asyncio
from typing import Any
from uuid import UUID

import orjson

from combos.accounts import revocation
from combos.accounts.callers import Caller
from combos.accounts.flags import flag_is_on
from combos.core import clock, threads
from combos.feed import log, sse
from combos.feed.hub import hub
from combos.feed.models import LogEntry
from combos.feed.outlets import Farewell, Outlet
from combos.feed.streams import Stream
from combos.wire import jsontext
from combos.wire.shapes import show
from rfs.quotes.apps import RFQ_FLAG
from rfs.quotes.models import Draft, DraftStatus, Quote, QuoteStatus
from rfs.quotes.tickets import notices, replies
from rfs.quotes.tickets.selectors import find_draft, pending_on


def may_use_quotes(caller: Caller) -> bool:
    return flag_is_on(RFQ_FLAG, caller)


class _MakerStream(sse.KeptAlive):
    def __init__(self, account_id: int) -> None:
        super().__init__(notices.MAKERS_TOPIC, notices.maker_topic(account_id))
        self._account_id = account_id

    def render(self, entry: LogEntry) -> bytes:
        facts: dict[str, Any] = entry.facts or {}
        data: Any = orjson.Fragment(entry.frame)
        if "winner" in facts:
            data = jsontext.parse(entry.frame) | {"won": facts["winner"] == self._account_id}
        return sse.event(facts["event"], data, entry.position)


async def follow_as_maker(caller: Caller, last_event_id: int | None, outlet: Outlet) -> Stream:
    revocation.watch(outlet, caller, lambda now: now.account.is_maker and may_use_quotes(now))
    await hub.catch_up()
    position = last_event_id
    if position is not None and not (
        position <= hub.position and await threads.run(threads.API, log.holds_all_after, position)
    ):
        position = None
    outlet.send(sse.event("connected", {"resumed": position is not None}))
    if position is None:
        position, (live, wins) = await log.read_with_position(lambda: _maker_snapshot(caller))
        outlet.send(sse.event("snapshot_begin", {"count": len(live)}))
        for frame in live:
            outlet.send(frame)
            await outlet.drained()
        # Only this carries an id, so that half a snapshot is never resumed from.
        outlet.send(sse.event("snapshot_complete", {"count": len(live)}, position), *wins)
        await hub.catch_up()
    return await hub.resume(_MakerStream(caller.account.pk), outlet, position)


def _maker_snapshot(caller: Caller) -> tuple[list[bytes], list[bytes]]:
    """The live quote requests, and any win that this maker still has time to confirm."""
    now = clock.now()
    live = Draft.objects.filter(status=DraftStatus.ACTIVE, expires_at__gt=now).order_by(
        "created_at"
    )
    wins = Quote.objects.filter(
        maker=caller.account, status=QuoteStatus.ACCEPTED, confirmation_deadline__gt=now
    )
    return (
        [sse.event("quote_request", show(replies.DraftReply, draft)) for draft in live],
        [sse.event("quote:accepted", notices.win(quote)) for quote in wins],
    )


class _TakerStream(sse.KeptAlive):
    def __init__(self, draft_id: UUID, outlet: Outlet) -> None:
        super().__init__(notices.taker_topic(draft_id), variant=outlet)
        self._outlet = outlet

    def render(self, entry: LogEntry) -> bytes:
        name = (entry.facts or {})["event"]
        if name != "best_quote":
            asyncio.get_running_loop().call_soon(self._outlet.close, Farewell.FINISHED)
        return sse.event(name, orjson.Fragment(entry.frame))


async def follow_as_taker(caller: Caller, draft_id: UUID, outlet: Outlet) -> Stream:
    def read_opening() -> list[bytes]:
        draft = find_draft(draft_id)
        best = sse.event(
            "best_quote", notices.best_quote(draft, next(iter(pending_on(draft)), None))
        )
        is_over = draft.status != DraftStatus.ACTIVE
        return [best, sse.event(draft.status, notices.ending(draft))] if is_over else [best]

    revocation.watch(outlet, caller, may_use_quotes)
    position, opening = await log.read_with_position(read_opening)
    outlet.send(*opening)
    if opening[1:]:
        outlet.close(Farewell.FINISHED)
    await hub.catch_up()
    return await hub.resume(_TakerStream(draft_id, outlet), outlet, position)
