"""The house, and the example maker, in the auctions that Kalshi's takers open."""

import sys
from datetime import timedelta

import pytest

from combos.accounts.audit import audit
from combos.book.models import MassCancel
from combos.catalog.selectors import find_contract
from combos.core import clock
from rfs.quotes.models import Auction, AuctionQuote
from tests.house.conftest import reprice
from tests.support import factories, kalshi, rfqs
from tests.support.processes import ROOT, eventually, running

TEN, FIVE_DOLLARS = {"contracts": 10}, {"target_cost_dollars": "5.00"}


@pytest.fixture
def shop(open_shop, kalshi_on):
    # A quote that named no time would lapse after a second.
    sealed = {"RFS_AUCTION_QUOTING_MS": 500, "RFS_AUCTION_ACCEPTANCE_MS": 500}
    patient = {"RFS_OPEN_AUCTION_MS": 120_000, "RFS_OPEN_AUCTION_LAST_LOOK_MS": 120_000}
    yield open_shop(**sealed, **patient)
    assert not any(audit().values())


@pytest.fixture
def taker(shop):
    return kalshi.bot_of(shop.bettor).on(shop.server)


@pytest.fixture
def combo(shop, settings):
    settings.RFS_COMBO_TICK_MICROS = 100
    return factories.combo(find_contract("B"), find_contract("C"))


def open_quote(taker, rfq_id):
    (quote,) = eventually(lambda: taker.read(rfqs.QUOTES, rfq_id=rfq_id, status="open")["quotes"])
    return quote


def becomes(taker, quote, status):
    eventually(lambda: rfqs.read_quote(taker, quote["id"])["status"] == status)


def buy(taker, quote):
    rfqs.done(rfqs.accept(taker, quote["id"], "no"))
    becomes(taker, quote, "executed")


@pytest.mark.parametrize(("size", "contracts"), [(TEN, 10), (FIVE_DOLLARS, 23)])
def test_its_ask_outlasts_a_sealed_auction_and_is_confirmed(shop, taker, combo, size, contracts):
    shop.start()
    quote = open_quote(taker, rfqs.ask(taker, combo, **size))
    assert (quote["yes_bid_dollars"], quote["no_bid_dollars"]) == ("0.0000", "0.7836")
    given = AuctionQuote.objects.get()
    assert given.auction.expires_at - given.valid_until < timedelta(milliseconds=1)

    eventually(lambda: clock.now() > given.created_at + timedelta(seconds=2))
    buy(taker, quote)
    shop.shows(combo.symbol, f"{contracts} at")


def test_a_quote_that_comes_to_nothing_leaves_its_room_and_is_forgotten(shop, taker, combo):
    house = shop.start("limits.combo = 10")
    held, pulls = shop.held_cash(), MassCancel.objects.count()

    def deleted(quote):
        rfqs.done(taker.delete(f"{rfqs.RFQS}/{quote['rfq_id']}"))

    def expired(quote):
        now = clock.now()
        Auction.objects.filter(pk=quote["rfq_id"]).update(quote_deadline=now, expires_at=now)

    def lapsed(quote):
        AuctionQuote.objects.filter(pk=quote["id"]).update(valid_until=clock.now())

    for end in (deleted, expired, lapsed):
        end(quote := open_quote(taker, rfqs.ask(taker, combo)))
        becomes(taker, quote, "cancelled")
    assert shop.held_cash() == held

    # It would withdraw a quote that it still remembered.
    reprice("B", "0.6")
    quote = open_quote(taker, rfqs.ask(taker, combo, replace_existing=True))
    assert (quote["no_bid_dollars"], MassCancel.objects.count()) == ("0.7404", pulls)
    buy(taker, quote)
    rfqs.ask(taker, combo)
    house.says("(auction, limit)")


def test_it_withdraws_an_ask_that_the_price_has_passed(shop, taker, combo):
    shop.start()
    quote = open_quote(taker, rfqs.ask(taker, combo))
    reprice("B", "0.6")
    becomes(taker, quote, "cancelled")


def test_it_quotes_again_when_a_rival_fails_its_last_look(shop, taker, combo):
    shop.start()
    rival = kalshi.bot("rival", maker=True, cash=100).on(shop.server)
    first = open_quote(taker, rfq_id := rfqs.ask(taker, combo))
    rfqs.done(rfqs.accept(taker, better := rfqs.quote(rival, rfq_id, "0", "0.79")))
    becomes(taker, first, "cancelled")
    AuctionQuote.objects.filter(pk=better).update(confirmation_deadline=clock.now())
    buy(taker, open_quote(taker, rfq_id))


def test_the_example_maker_answers_by_count_and_by_dollars(open_shop, kalshi_on, tmp_path):
    shop = open_shop(RFS_OPEN_AUCTION_LAST_LOOK_MS=120_000)
    taker = kalshi.bot_of(shop.bettor).on(shop.server)
    combo = factories.combo(find_contract("B"), find_contract("C"))
    command = [sys.executable, ROOT / "rfs/demo/maker.py", f"ws://{shop.server.address}/"]
    log = tmp_path / "maker.log"
    with log.open("w") as output, running([*command, shop.owner.issued.token], stdout=output):
        eventually(lambda: "Listening" in log.read_text())
        for size in (TEN, FIVE_DOLLARS):
            buy(taker, open_quote(taker, rfqs.ask(taker, combo, **size)))
    # With no books it takes each leg for an even chance, and asks 0.26.
    (position,) = taker.read("/portfolio/positions")["market_positions"]
    assert position["position_fp"] == "29.00"
