"""Opening requests for stream, whichever door they came by, in the order of the steps."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from django.conf import settings
from django.db.models import QuerySet

from combos.accounts.callers import Caller
from combos.accounts.nonces import spend_signatures
from combos.catalog.legs import LegChoice, LegRules, implied_among
from combos.catalog.listing import (
    Listing,
    find_listed,
    list_combos,
    match_listed,
    note_activity,
    sketch_combo,
)
from combos.catalog.remembered import Catalogue
from combos.catalog.selectors import asset_classes, games_of
from combos.catalog.standing import Standing
from combos.core import clock, metrics, sql, threads
from combos.core.refusals import Conflict, RateLimited, Refusal
from combos.core.sql import prepared
from combos.feed.writes import Write, batched, unwrap
from rfs.events import PublicRequest, RequestOpened
from rfs.models import EntryPoint, OpenCount, Rfs, State, Transition


@dataclass(frozen=True)
class RequestTerms:
    side: str | None = None
    size: int | None = None
    notional_micros: int | None = None
    structure_types: list[str] = field(default_factory=list)
    event_id: str | None = None


@dataclass(frozen=True)
class Ask:
    caller: Caller
    legs: Sequence[LegChoice]
    terms: RequestTerms
    entry_point: EntryPoint
    # Of a signed request, which may open one only the first time that it is sent.
    signature: str | None = None
    # Of a listed combo, in place of its legs.
    symbol: str | None = None


@dataclass(frozen=True)
class Issued:
    rfs: Rfs
    listing: Listing
    is_repeat: bool


# 1. The requests join the write queue.


async def issue_each(asks: Sequence[Ask]) -> list[Issued | Exception]:
    """Open one caller's requests in order. One identical to an open one returns that."""
    outcomes = await _issue.each(asks[0].caller.account.pk, asks)
    for outcome in outcomes:
        if isinstance(outcome, Issued):
            metrics.REQUESTS.labels("repeated" if outcome.is_repeat else "opened").inc()
        elif isinstance(outcome, Conflict | RateLimited):
            metrics.REQUESTS.labels(
                "conflict" if isinstance(outcome, Conflict) else "over_limit"
            ).inc()
    return outcomes


def issue_rfs(ask: Ask) -> Issued:
    """For a caller that is not on the event loop."""
    return unwrap(threads.inline(issue_each([ask]))[0])


def actor_name(caller: Caller) -> str:
    return f"{caller.account} with {caller.credential_name}"


# 2. Before the lock, the legs are judged and the rows are made.


@dataclass(frozen=True)
class _Opening:
    """The rows of a request whose legs are sound."""

    listing: Listing
    rfs: Rfs
    step: Transition


@dataclass(frozen=True)
class _Prepared:
    ask: Ask
    opening: _Opening | Refusal
    # The catalogue that judged the legs, and the month, which is part of a new combo's symbol.
    basis: tuple[Catalogue, int]


def _prepare(asks: Sequence[Ask]) -> list[_Prepared]:
    now, catalogue = clock.now(), Catalogue.probable()
    named = [find_listed(ask.symbol, now) if ask.symbol else ask.legs for ask in asks]
    rules = LegRules([each for each in named if isinstance(each, Sequence)], now, catalogue)
    sketches = (sketch_combo(rules, e, now) if isinstance(e, Sequence) else e for e in named)
    return [
        _Prepared(ask, _opening(ask, sketch, catalogue), (catalogue, now.month))
        for ask, sketch in zip(asks, sketches, strict=True)
    ]


def _opening(ask: Ask, listing: Listing | Refusal, catalogue: Catalogue) -> _Opening | Refusal:
    if isinstance(listing, Refusal):
        return listing
    terms, tickers = ask.terms, {leg.contract.event_ticker for leg in listing.legs}
    rfs = sql.new(
        Rfs,
        account_id=ask.caller.account.pk,
        state=State.OPEN,
        side=terms.side or "",
        size=terms.size,
        notional_micros=terms.notional_micros,
        structure_types=terms.structure_types,
        asset_classes=asset_classes(listing.legs),
        event_id=terms.event_id or (tickers.pop() if len(tickers) == 1 else ""),
        games=games_of(listing.legs),
        implied_legs=implied_among(listing.legs, catalogue),
    )
    step = sql.new(
        Transition,
        old_state=State.REQUESTED,
        new_state=State.OPEN,
        actor=actor_name(ask.caller),
        entry_point=ask.entry_point,
    )
    return _Opening(listing, rfs, step)


# 3. Under the lock that work is checked, and each request is opened, repeated or refused.


def _serve(write: Write, asks: Sequence[_Prepared]) -> list[Issued | Refusal]:
    catalogue = Catalogue.current()
    if asks[0].basis != (catalogue, write.now.month):
        asks = _prepare([each.ask for each in asks])
    openings = [each.opening for each in asks]
    sketches = [each if isinstance(each, Refusal) else each.listing for each in openings]
    listings = match_listed(sketches, Standing(write.now, catalogue), write.now)
    requests = _OpenRequests(write, [each for each in openings if isinstance(each, _Opening)])
    replays = spend_signatures(write, [each.ask.signature for each in asks])
    answers = [
        listing if isinstance(listing, Refusal) else requests.admit(unwrap(opening), replay)
        for opening, listing, replay in zip(openings, listings, replays, strict=True)
    ]
    requests.store()
    return answers


_issue = batched(_serve, prepare=_prepare)


@prepared
def _open_on(combo_ids: list[int], account_ids: list[int]) -> QuerySet[Rfs]:
    return Rfs.objects.filter(combo__id__in=combo_ids, account__id__in=account_ids, ended_at=None)


@prepared
def _counts_from(least: int, account_ids: list[int]) -> QuerySet[OpenCount, tuple[int, int]]:
    counts = OpenCount.objects.filter(account__id__in=account_ids, count__gte=least)
    return counts.values_list("account_id", "count")


class _OpenRequests:
    """What the askers have open, including what this write is about to open."""

    def __init__(self, write: Write, openings: Sequence[_Opening]) -> None:
        self._write = write
        accounts = list({each.rfs.account_id for each in openings})
        combos = (each.listing.combo for each in openings)
        symbols: dict[int | None, str] = {each.id: each.key for each in combos if each.id}
        self._open = {
            (symbols[rfs.combo_id], rfs.account_id): rfs
            for rfs in _open_on(list(symbols), accounts)
        }
        self._most: int = settings.RFS_MAX_OPEN_REQUESTS
        # Only an account that this write could take to the limit needs its count read.
        self._stored_counts = dict(_counts_from(self._most - len(openings), accounts))
        self._added: Counter[int] = Counter()
        self._new: list[_Opening] = []
        self._listings: list[Listing] = []

    def admit(self, opening: _Opening, replay: Refusal | None) -> Issued | Refusal:
        """A replay may return the open request, but not open one."""
        rfs, listing = opening.rfs, opening.listing
        account_id = rfs.account_id
        place = listing.combo.key, account_id
        earlier = self._open.get(place)
        if earlier and _comparable(earlier) != _comparable(rfs):
            return Conflict(
                f"Your request {earlier} for this combo is open with different parameters.",
                code="RFS_ALREADY_ACTIVE",
                request_id=str(earlier.rfs_id),
            )
        if not earlier:
            if replay:
                return replay
            if self._stored_counts.get(account_id, 0) + self._added[account_id] >= self._most:
                message = f"An account may have {self._most} open requests."
                return RateLimited(message, retry_after_seconds=60)
            self._open[place] = rfs
            self._added[account_id] += 1
            self._new.append(opening)
        self._listings.append(listing)
        return Issued(earlier or rfs, listing, is_repeat=earlier is not None)

    def store(self) -> None:
        write = self._write
        list_combos(write, self._listings)
        if not self._new:
            return
        for each in self._new:
            rfs, listing = each.rfs, each.listing
            rfs.combo_id, rfs.created_at = listing.combo.id, write.now
            note_activity(write, listing.combo)
            write.record(RequestOpened(PublicRequest.of(rfs, listing.combo, listing.legs)))
        sql.insert(*(each.rfs for each in self._new))
        for each in self._new:
            each.step.rfs_id, each.step.at = each.rfs.id, write.now
        sql.insert(*(each.step for each in self._new))
        added = self._added.items()
        sql.add([sql.new(OpenCount, account_id=pk, count=count) for pk, count in added], "count")


def _comparable(rfs: Rfs) -> tuple[object, ...]:
    return rfs.side, rfs.size, rfs.notional_micros, set(rfs.structure_types), rfs.event_id
