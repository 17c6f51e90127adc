"""Calls that share a turn share its cash, positions and book, in whatever order they come."""

import random
from decimal import Decimal
from unittest.mock import AsyncMock, patch
from uuid import UUID

import pytest

from combos.core import threads
from combos.feed.writes import writing
from rfs.quotes.auctions import running
from rfs.quotes.models import Auction, AuctionQuote
from tests.support import auctions, factories
from tests.support.clients import ORDER
from tests.support.observe import assert_books_balance, run


def price(chance):
    return f"0.{chance.randint(10, 90)}"


def serve_together(asks):
    while asks:
        with writing() as write:
            asks = asks[len(running._serve_each(write, asks)) :]
    assert_books_balance()


def ask_of(service, *arguments):
    """What the service would have queued."""
    with patch.object(running, "_urgent", AsyncMock()) as lane:
        threads.inline(service(*arguments))
    return lane.one.call_args.args[1]


def quote(chance, trader, rfq_id):
    offer = running.QuotedPrice(Decimal(price(chance)), Decimal(100), client_id=chance.choice("ab"))
    return ask_of(running.submit, trader.account.pk, rfq_id, offer)


def calls_on(chance, bid):
    taker_id, ids = bid.auction.account_id, (bid.auction_id, bid.pk)
    answer = running.confirm if chance.random() < 0.9 else running.decline
    yield ask_of(running.accept, taker_id, *ids)
    yield ask_of(answer, bid.maker_id, *ids)
    if chance.random() < 0.05:
        yield ask_of(running.cancel, taker_id, bid.auction_id)


def place_some(chance, traders, combo):
    for trader in chance.choices(traders, k=3):
        order = f"{chance.choice(['buy', 'sell'])} {chance.randint(1, 6)} yes {price(chance)}"
        assert trader.post(ORDER, factories.order_body(combo, order)).status_code in (201, 422)


@pytest.mark.parametrize(("seed", "result"), [(1, "void"), (2, "no")])
def test_the_books_balance_after_any_mix(taker, combo, legs, frozen, settings, seed, result):
    settings.RFS_RATE_LIMITS = False
    settings.RFS_TAKER_FEE_PPM, settings.RFS_MAKER_FEE_PPM = 70_000, 17_500
    chance = random.Random(seed)
    traders = [factories.trader(f"with-{cash}", maker=True, cash=cash) for cash in (8, 15, 30)]
    for _ in range(5):
        place_some(chance, traders, combo)
        opened = [
            UUID(auctions.start(each, combo, side=chance.choice(["Buy", "Sell"]), quantity=5))
            for each in chance.choices(traders, k=8)
        ]
        serve_together([quote(chance, each, rfq_id) for rfq_id in opened for each in traders])
        frozen.advance(seconds=1)
        bids = [
            bid
            for pk in opened
            for bid in AuctionQuote.objects.filter(auction=pk).order_by("arrival")
        ]
        asks = [ask for bid in bids for ask in calls_on(chance, bid)]
        for _ in range(2):
            serve_together(chance.sample(asks, len(asks)))
            place_some(chance, traders, combo)

    run("resolve", legs[0].symbol, result)
    run("housekeep")
    assert not Auction.objects.filter(ended_at=None).exists()
    assert {each.state for each in Auction.objects.all()} >= {"FINALIZED", "FAILED", "CANCELLED"}
