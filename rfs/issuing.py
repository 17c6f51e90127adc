"""The one path behind both entry points."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from django.conf import settings
from django.db.models import QuerySet

from combos.accounts.callers import Caller
from combos.catalog.legs import LegChoice
from combos.catalog.listing import Listing, draft_combos, list_combos, note_activity
from combos.catalog.selectors import asset_classes
from combos.core import metrics, sql
from combos.core.refusals import Conflict, RateLimited, Refusal
from combos.core.sql import prepared
from combos.feed.batches import batched
from combos.feed.writes import Write
from rfs import frames
from rfs.models import EntryPoint, OpenCount, Rfs, State, Transition


@dataclass(frozen=True)
class Terms:
    side: str | None = None
    size: int | None = None
    notional_micros: int | None = None
    structure_types: list[str] = field(default_factory=list)
    event_id: str | None = None


@dataclass(frozen=True)
class Ask:
    caller: Caller
    legs: Sequence[LegChoice]
    terms: Terms
    entry_point: EntryPoint


@dataclass(frozen=True)
class Issued:
    rfs: Rfs
    listing: Listing
    is_repeat: bool


def issue_rfs(ask: Ask) -> Issued:
    """Announce a request, or return the caller's identical one if it is still open."""
    try:
        issued = _issue(ask)
    except (Conflict, RateLimited) as refusal:
        metrics.REQUESTS.labels("conflict" if isinstance(refusal, Conflict) else "over_limit").inc()
        raise
    metrics.REQUESTS.labels("repeated" if issued.is_repeat else "opened").inc()
    return issued


def actor_name(caller: Caller) -> str:
    return f"{caller.account} with {caller.key or 'a browser session'}"


@batched
def _issue(write: Write, asks: Sequence[Ask]) -> list[Issued | Refusal]:
    drafts = draft_combos([ask.legs for ask in asks], write.now)
    requests = _OpenRequests(write, asks, [each for each in drafts if isinstance(each, Listing)])
    answers = [
        requests.admit(ask, draft) if isinstance(draft, Listing) else draft
        for ask, draft in zip(asks, drafts, strict=True)
    ]
    requests.store()
    return answers


@prepared
def _open_on(combo_ids: list[int], account_ids: list[int]) -> QuerySet[Rfs]:
    return Rfs.objects.filter(combo__id__in=combo_ids, account__id__in=account_ids, ended_at=None)


@prepared
def _counts_of(account_ids: list[int]) -> QuerySet[OpenCount, tuple[int, int]]:
    return OpenCount.objects.filter(account__id__in=account_ids).values_list("account_id", "count")


class _OpenRequests:
    """What the askers have open, including what this write is about to open."""

    def __init__(self, write: Write, asks: Sequence[Ask], drafts: Sequence[Listing]) -> None:
        self._write = write
        accounts = [ask.caller.account.pk for ask in asks]
        symbols: dict[int | None, str] = {d.combo.pk: d.combo.key for d in drafts if d.combo.pk}
        self._open = {
            (symbols[rfs.combo_id], rfs.account_id): rfs
            for rfs in _open_on(list(symbols), accounts)
        }
        self._counts = dict(_counts_of(accounts))
        self._new: list[tuple[Ask, Rfs, Listing]] = []
        self._listings: list[Listing] = []

    def admit(self, ask: Ask, listing: Listing) -> Issued | Refusal:
        rfs = _draft(self._write, ask, listing)
        place, count = (listing.combo.key, rfs.account_id), self._counts.get(rfs.account_id, 0)
        earlier = self._open.get(place)
        if earlier and _comparable(earlier) != _comparable(rfs):
            return Conflict(
                f"Your request {earlier} for this combo is open with different parameters.",
                code="RFS_ALREADY_ACTIVE",
                rfsId=str(earlier.rfs_id),
            )
        if not earlier:
            if count >= (most := settings.RFS_MAX_OPEN_REQUESTS):
                message = f"An account may have {most} open requests."
                return RateLimited(message, retry_after_seconds=60)
            self._open[place], self._counts[rfs.account_id] = rfs, count + 1
            self._new.append((ask, rfs, listing))
        self._listings.append(listing)
        return Issued(earlier or rfs, listing, is_repeat=earlier is not None)

    def store(self) -> None:
        write = self._write
        list_combos(write, self._listings)
        if not self._new:
            return
        for _, rfs, listing in self._new:
            rfs.combo_id = listing.combo.pk
            note_activity(write, listing.combo)
            frames.announce(write, rfs, listing.combo, listing.legs)
        sql.insert(*(rfs for _, rfs, _ in self._new))
        sql.insert(*(_opening(ask, rfs) for ask, rfs, _ in self._new))
        sql.save(
            [OpenCount(account_id=pk, count=count) for pk, count in self._counts.items()], "count"
        )


def _draft(write: Write, ask: Ask, listing: Listing) -> Rfs:
    events, terms = {leg.contract.event_ticker for leg in listing.legs}, ask.terms
    return Rfs(
        account_id=ask.caller.account.pk,
        state=State.OPEN,
        side=terms.side or "",
        size=terms.size,
        notional_micros=terms.notional_micros,
        structure_types=terms.structure_types,
        asset_classes=asset_classes(listing.legs),
        event_id=terms.event_id or (events.pop() if len(events) == 1 else ""),
        created_at=write.now,
    )


def _comparable(rfs: Rfs) -> tuple[object, ...]:
    return rfs.side, rfs.size, rfs.notional_micros, set(rfs.structure_types), rfs.event_id


def _opening(ask: Ask, rfs: Rfs) -> Transition:
    return Transition(
        rfs_id=rfs.pk,
        old_state=State.REQUESTED,
        new_state=State.OPEN,
        at=rfs.created_at,
        actor=actor_name(ask.caller),
        entry_point=ask.entry_point,
    )
