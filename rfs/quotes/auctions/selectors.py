"""Reading auctions: under the write lock with all their quotes, or as their taker sees them."""

from collections.abc import Iterable
from uuid import UUID

from django.db.models import Prefetch, QuerySet

from combos.accounts.models import Account
from combos.book.desk import Desk
from combos.book.models import Order
from combos.catalog.models import Status
from combos.catalog.remembered import Catalogue
from combos.catalog.standing import Standing
from combos.core.refusals import NotFound
from combos.core.sql import prepared
from combos.feed.writes import Write
from rfs.quotes.models import IN_FLIGHT, Auction, Bid


class NoSuchAuction(NotFound):
    def __init__(self) -> None:
        super().__init__("rfqId: There is no such auction.", field="rfqId")


@prepared
def _auctions(ids: list[UUID]) -> QuerySet[Auction]:
    return Auction.objects.select_related("combo").filter(pk__in=ids)


@prepared
def _bids(auction_ids: list[UUID]) -> QuerySet[Bid]:
    return Bid.objects.filter(auction__id__in=auction_ids)


@prepared
def _orders(ids: list[int]) -> QuerySet[Order]:
    return Order.objects.filter(pk__in=ids)


@prepared
def suspended_among(account_ids: list[int]) -> QuerySet[Account, tuple[int]]:
    return Account.objects.filter(pk__in=account_ids, is_suspended=True).values_list("pk")


def load(write: Write, ids: Iterable[UUID]) -> dict[UUID, Auction]:
    auctions = {each.pk: each for each in _auctions(list(set(ids)))}
    catalogue = Catalogue.current()
    standing = Standing(write.now, catalogue)
    legs = catalogue.legs(each.combo for each in auctions.values())
    for auction in auctions.values():
        auction.is_trading = standing.of(auction.combo, legs[auction.combo_id]) == Status.ACTIVE
        auction.bids = []
    for bid in _bids(list(auctions)):
        auction = auctions[bid.auction_id]
        auction.bids.append(bid)
        if bid.pk == auction.accepted_quote_id:
            auction.accepted_quote = bid
    return auctions


def pending_on(auction: Auction) -> list[Bid]:
    return auction.best_first([bid for bid in auction.bids if bid.is_pending])


def best_shown(auction: Auction) -> Bid | None:
    """The next best is shown when one lapses, so the latest is the worst."""
    shown = auction.best_first([bid for bid in auction.bids if bid.is_shown])
    return shown[-1] if shown else None


def load_takers_orders(desk: Desk, auctions: Iterable[Auction]) -> None:
    holding = {each.order_id: each for each in auctions if each.status in IN_FLIGHT}
    for order in _orders(list(holding)):
        holding[order.pk].order = desk.known(order)


def own_auctions(account_id: int) -> QuerySet[Auction]:
    shown = Prefetch("quotes", Bid.objects.filter(is_shown=True), to_attr="bids")
    return Auction.objects.filter(account=account_id).prefetch_related(shown)  # type: ignore[no-redef]
