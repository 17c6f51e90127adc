"""A taker opening an auction."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, cast
from uuid import UUID

from django.conf import settings
from django.db.models import Count, QuerySet

from combos.accounts import terms
from combos.accounts.flags import switch_is_on
from combos.accounts.indexes import indexed_by
from combos.accounts.nonces import Signatures
from combos.book.client_ids import removed_among
from combos.catalog.legs import LegChoice
from combos.catalog.listing import (
    Listing,
    as_listed,
    find_listed,
    list_combos,
    listings_for,
    note_activity,
)
from combos.catalog.models import Combo, Leg
from combos.catalog.remembered import Catalogue
from combos.catalog.results.worth import values_while_trading
from combos.catalog.symbols import lookup_key
from combos.core import sql
from combos.core.refusals import Conflict, Denied, NotFound, Refusal, quoted
from combos.core.sql import prepared
from combos.feed.writes import Write, batched, unwrap
from rfs.quotes.apps import SHARE_OPEN_SWITCH, SHARE_SEALED_SWITCH
from rfs.quotes.attempts import Attempt
from rfs.quotes.auctions.selectors import load
from rfs.quotes.auctions.shares import Shares
from rfs.quotes.events import RfqOpened, rfq_state
from rfs.quotes.models import Auction
from rfs.quotes.transitions import step

_SIZE_AND_SIDE = ("side", "quantity", "notional_micros", "fees_included", "limit_micros")
MOST_RETRIES = 2
# For one taker.
MOST_OPEN = 100


@dataclass(frozen=True)
class Wanted:
    # One of these two, and one of the two sizes.
    legs: Sequence[LegChoice] | None
    symbol: str | None
    side: str
    quantity: int | None
    notional_micros: int | None
    limit_micros: int | None = None
    client_request_id: str | None = None
    # For a purchase by notional, which then pays the fee too.
    fees_included: bool = False
    # Open it again, should its maker fail.
    retry: bool = False
    # An open one names its contract, of either kind, by symbol. It begins as a purchase.
    is_sealed: bool = True


class AlreadyAsking(Conflict):
    def __init__(self, auction_id: UUID) -> None:
        message = f"Your request {auction_id} is still open on this market."
        super().__init__(message, code="ALREADY_ASKING")
        self.auction_id = auction_id


@dataclass(frozen=True)
class _Ask:
    taker_id: int
    wanted: Wanted
    signature: str | None


async def start(taker_id: int, wanted: Wanted, *, signature: str | None = None) -> Auction:
    """One that repeats a `client_request_id` returns the earlier auction, as it is by now."""
    return await _open.one(taker_id, _Ask(taker_id, wanted, signature))


@prepared
def _with_client_ids(account_ids: list[int], client_ids: list[str]) -> QuerySet[Auction]:
    return Auction.objects.filter(account__id__in=account_ids, client_request_id__in=client_ids)


def _open_ones(account_ids: list[int]) -> QuerySet[Auction]:
    running = Auction.objects.filter(account__id__in=account_ids, ended_at=None, is_sealed=False)
    return indexed_by(running, "auction_open_once")


@prepared
def _counts_of_open(account_ids: list[int]) -> QuerySet[Auction, tuple[int, int]]:
    return _open_ones(account_ids).values_list("account").annotate(count=Count("*"))


@prepared
def _open_on(
    account_ids: list[int], contract_ids: list[int]
) -> QuerySet[Auction, tuple[int, int, UUID]]:
    on_them = _open_ones(account_ids).filter(combo__id__in=contract_ids)
    return on_them.values_list("account", "combo", "pk")


@batched
def _open(write: Write, asks: Sequence[_Ask]) -> list[Auction | Refusal]:
    listings = _listings(write, [ask.wanted for ask in asks])
    openings = _Openings(write, asks, listings)
    answers: list[Auction | Refusal] = []
    for ask, listing in zip(asks, listings, strict=True):
        try:
            answers.append(openings.admit(ask, listing))
        except Refusal as refusal:
            answers.append(refusal)
            if not isinstance(refusal, Denied | AlreadyAsking):
                client_id = ask.wanted.client_request_id
                Attempt(ask.taker_id, "CREATE_RFQ", client_id=client_id).refused(write, refusal)
    openings.store()
    return answers


class _Openings:
    def __init__(
        self, write: Write, asks: Sequence[_Ask], listings: Sequence[Listing | Refusal]
    ) -> None:
        self._write = write
        takers = list({ask.taker_id for ask in asks})
        client_ids = [each for ask in asks if (each := ask.wanted.client_request_id)]
        earlier = [each.pk for each in _with_client_ids(takers, client_ids)]
        self._named = {
            (each.account_id, each.client_request_id): each
            for each in (load(write, earlier).values() if earlier else ())
        }
        names = ((ask.taker_id, ask.wanted.client_request_id) for ask in asks)
        self._removed = removed_among(Auction.kind, names)
        self._yet_to_accept = terms.yet_to_accept(takers)
        self._signatures = Signatures(write, [ask.signature for ask in asks])
        self._shares = Shares(write.now) if settings.RFS_RATE_LIMITS else None
        self._new: list[tuple[Auction, Listing]] = []
        # Open auctions: how many each taker has, and those on these contracts.
        self._open_counts = Counter[int]()
        self._asking: dict[tuple[int, int], UUID] = {}
        if askers := list({ask.taker_id for ask in asks if not ask.wanted.is_sealed}):
            listed = {each.combo.pk for each in listings if isinstance(each, Listing)} - {None}
            self._open_counts.update(dict(_counts_of_open(askers)))
            self._asking = {(who, on): pk for who, on, pk in _open_on(askers, list(listed))}

    def admit(self, ask: _Ask, listing: Listing | Refusal) -> Auction:
        wanted, name = ask.wanted, (ask.taker_id, ask.wanted.client_request_id)
        if earlier := self._named.get(name):
            if not _is_the_same(earlier, wanted):
                raise _duplicate(f"{earlier}, which has other terms")
            return earlier
        if name in self._removed:
            raise _duplicate("an auction that ended without a trade, and is no longer kept")
        if replay := self._signatures.replay(ask.signature):
            raise replay
        # Even if it is refused: sent again later it might not be, and by then be out of date.
        self._signatures.spend(ask.signature)
        if ask.taker_id in self._yet_to_accept:
            raise terms.NotAccepted
        listing = unwrap(listing)
        # First, or one that is to replace another might be refused after that has made way.
        if self._shares:
            self._shares.take_one(ask.taker_id)
        if not wanted.is_sealed:
            self._require_room(ask.taker_id, listing.combo)
        self._new.append((auction := _new_auction(self._write, ask, listing), listing))
        if not wanted.is_sealed:
            self._asking[ask.taker_id, listing.combo.pk] = auction.pk
            self._open_counts[ask.taker_id] += 1
        if wanted.client_request_id:
            self._named[name] = auction
        return auction

    def _require_room(self, taker_id: int, contract: Combo) -> None:
        if earlier_id := self._asking.get((taker_id, contract.pk)):
            raise AlreadyAsking(earlier_id)
        if self._open_counts[taker_id] >= MOST_OPEN:
            raise Conflict(f"You may have {MOST_OPEN} requests open.", code="TOO_MANY_OPEN")

    def store(self) -> None:
        write, auctions = self._write, [auction for auction, _ in self._new]
        self._signatures.store()
        list_combos(write, [listing for _, listing in self._new])
        for auction, listing in self._new:
            auction.combo = listing.combo
            note_activity(write, listing.combo)
            write.record(first_opening(auction, listing.legs))
        sql.insert(*auctions)
        sql.insert(*(step(write, each, None, "", each.status, "Created") for each in auctions))


def first_opening(auction: Auction, legs: Sequence[Leg]) -> RfqOpened:
    events = [leg.contract.event.ticker for leg in legs if leg.contract.event]
    return RfqOpened(rfq_state(auction), events)


def _duplicate(earlier: str) -> Conflict:
    message = f"client_id: It was used for {earlier}."
    return Conflict(message, code="DUPLICATE_REQUEST", field="client_id")


def _new_auction(write: Write, ask: _Ask, listing: Listing) -> Auction:
    return _opened(
        write,
        is_sealed=ask.wanted.is_sealed,
        account_id=ask.taker_id,
        client_request_id=ask.wanted.client_request_id,
        symbol=listing.combo.symbol,
        legs=Auction.stored_legs(listing.legs, values_while_trading(listing.combo, listing.legs)),
        retries=MOST_RETRIES if ask.wanted.retry else 0,
        **{term: getattr(ask.wanted, term) for term in _SIZE_AND_SIDE},
    )


def retry_of(write: Write, failed: Auction, maker_id: int) -> Auction:
    """Unsaved."""
    same = ("account_id", "combo_id", "symbol", "legs", *_SIZE_AND_SIDE)
    return _opened(
        write,
        is_sealed=True,
        retries=failed.retries - 1,
        excluded_makers=[*(failed.excluded_makers or ()), maker_id],
        **{name: getattr(failed, name) for name in same},
    )


def _opened(write: Write, *, is_sealed: bool, **fields: Any) -> Auction:
    if is_sealed:
        quoting, accepting = settings.RFS_AUCTION_QUOTING_MS, settings.RFS_AUCTION_ACCEPTANCE_MS
    else:
        quoting, accepting = settings.RFS_OPEN_AUCTION_MS, 0
    switch = SHARE_SEALED_SWITCH if is_sealed else SHARE_OPEN_SWITCH
    auction = sql.new(
        Auction,
        **fields,
        is_sealed=is_sealed,
        # Sealed auctions' makers know only combos.
        is_shared=bool(fields["legs"]) and switch_is_on(switch),
        created_at=write.now,
        quote_deadline=write.now + timedelta(milliseconds=quoting),
        expires_at=write.now + timedelta(milliseconds=quoting + accepting),
    )
    auction.loaded_quotes = []
    return auction


def _is_the_same(earlier: Auction, wanted: Wanted) -> bool:
    if wanted.legs:
        asked = {(leg.key, leg.outcome) for leg in wanted.legs}
        is_same_combo = asked == {(leg.key, leg.outcome) for leg in earlier.leg_choices}
    else:
        is_same_combo = lookup_key(wanted.symbol or "") == earlier.symbol
    is_same_size = all(getattr(earlier, t) == getattr(wanted, t) for t in _SIZE_AND_SIDE)
    return is_same_combo and is_same_size and bool(earlier.retries) == wanted.retry


def _listings(write: Write, wanted: Sequence[Wanted]) -> list[Listing | Refusal]:
    markets = _markets(write, [each.symbol or "" for each in wanted if not each.is_sealed])
    found = [
        each.legs or find_listed(each.symbol or "", write.now)
        if each.is_sealed
        else markets[each.symbol or ""]
        for each in wanted
    ]
    of_legs = [each for each in found if isinstance(each, Sequence)]
    listings = iter(listings_for(of_legs, write.now))
    return [next(listings) if isinstance(each, Sequence) else each for each in found]


def _markets(
    write: Write, symbols: Sequence[str]
) -> dict[str, Listing | Sequence[LegChoice] | Refusal]:
    """`find_listed`, for contracts of either kind."""
    if not symbols:
        return {}
    catalogue = Catalogue.current()
    contracts = catalogue.contracts({lookup_key(symbol) for symbol in symbols})
    return {
        symbol: as_listed(cast(Combo, contract), write.now, catalogue)
        if (contract := contracts.get(lookup_key(symbol)))
        else NotFound(f"No market has the symbol {quoted(symbol)}.", code="MARKET_NOT_FOUND")
        for symbol in symbols
    }
