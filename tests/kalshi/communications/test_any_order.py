"""Seeded calls from both protocols, in any order, on a few auctions of both modes."""

import random
from collections import Counter

import pytest

from combos.accounts.models import Wallet
from combos.book.models import Position
from rfs.quotes import events
from rfs.quotes.deadlines import enforce_quote_deadlines
from rfs.quotes.models import Auction, AuctionQuote, QuoteStatus
from tests.support import auctions, kalshi, rfqs
from tests.support.observe import assert_books_balance, events_other_than


class Play:
    def __init__(self, seed, takers, makers, markets, frozen):
        self.chance, self.frozen = random.Random(seed), frozen
        self.takers, self.makers, self.markets = takers, makers, markets
        self.by_id = {each.account.pk: each for each in (*takers, *makers)}

    def step(self):
        moves = {self.ask: 2, self.seal: 1, self.wait: 3, self.quote: 7, self.submit: 2}
        moves |= {self.accept: 5, self.answer: 3, self.withdraw: 1}
        self.chance.choices(list(moves), list(moves.values()))[0]()

    def pick(self, rows):
        rows = list(rows.order_by("created_at"))
        self.frozen.advance(milliseconds=1)
        return self.chance.choice(rows) if rows else None

    def running(self):
        return self.pick(Auction.objects.filter(ended_at=None))

    def live(self, status):
        return self.pick(AuctionQuote.objects.filter(status=status))

    def ask(self):
        size = self.chance.choice([{"contracts": 7}, {"target_cost_dollars": "6.50"}])
        taker, market = map(self.chance.choice, (self.takers, self.markets))
        rfqs.request(taker, market, replace_existing=self.chance.random() < 0.3, **size)
        self.frozen.advance(milliseconds=1)

    def seal(self):
        side = self.chance.choice(["Buy", "Sell"])
        auctions.start(self.chance.choice(self.takers).trader, self.markets[0], side=side)
        self.frozen.advance(milliseconds=1)

    def wait(self):
        self.frozen.advance(seconds=self.chance.choice([0.2, 0.2, 1, 3]))

    def quote(self):
        if auction := self.running():
            bids = [self.chance.choice(["0", "0.20", "0.45"]) for _ in range(2)]
            rfqs.offer(self.chance.choice(self.makers), str(auction.pk), *bids)

    def submit(self):
        if auction := self.running():
            auctions.submit(self.chance.choice(self.makers).trader, str(auction.pk), "0.50")

    def accept(self):
        if quote := self.live(QuoteStatus.PENDING):
            taker = self.by_id[quote.auction.account_id]
            rfqs.accept(taker, quote.pk, self.chance.choice(["yes", "no"]))

    def answer(self):
        if quote := self.live(QuoteStatus.ACCEPTED):
            maker = self.by_id[quote.maker_id]
            if self.chance.random() < 0.6:
                rfqs.confirm(maker, quote.pk)
            else:
                ids = {"rfqId": str(quote.auction_id), "quoteId": str(quote.pk)}
                auctions.confirm(maker.trader, ids, False)

    def withdraw(self):
        if quote := self.live(QuoteStatus.PENDING):
            self.by_id[quote.maker_id].delete(f"{rfqs.QUOTES}/{quote.pk}")


@pytest.mark.parametrize("seed", range(3))
def test_each_auction_ends_once_and_trades_what_was_confirmed(
    frozen, taker, maker, legs, combo, settings, seed
):
    settings.RFS_RATE_LIMITS = False
    settings.RFS_TAKER_FEE_PPM, settings.RFS_MAKER_FEE_PPM = 70_000, 17_500
    takers = [taker, kalshi.bot("poor", cash=12)]
    makers = [maker, *(kalshi.bot(f"maker{cash}", maker=True, cash=cash) for cash in (15, 500))]
    play = Play(seed, takers, makers, [combo, legs[2]], frozen)
    for number in range(400):
        play.step()
        if not number % 50:
            assert_books_balance()
    frozen.advance(minutes=1)
    enforce_quote_deadlines()

    assert not Auction.objects.filter(ended_at=None).exists()
    assert not Wallet.objects.exclude(held_micros=0).exists()
    owed = Counter()
    for quote in AuctionQuote.objects.filter(status=QuoteStatus.EXECUTED):
        price, quantity = quote.offers(quote.auction)[quote.is_bid]
        assert quote.auction.order.filled_value_micros == price * quantity
        bought = quantity if quote.is_bid else -quantity
        owed[quote.maker_id, quote.auction.combo_id] += bought
        owed[quote.auction.account_id, quote.auction.combo_id] -= bought
    held = {(each.account_id, each.contract_id): each.quantity for each in Position.objects.all()}
    assert held == dict(owed) != {}
    heard = events_other_than(())
    opened = [each for each in heard if isinstance(each, events.RfqOpened)]
    ended = [
        each.rfq.id for each in heard if isinstance(each, events.RfqEnded | events.RfqExecuted)
    ]
    first = [each.rfq.id for each in opened if each.leg_events is not None]
    assert sorted(ended) == sorted(first) == sorted(Auction.objects.values_list("pk", flat=True))
    assert len(opened) > len(first), "none opened again"
