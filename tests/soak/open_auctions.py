"""A taker's RFQ at Kalshi's door, which makers quote on both sides."""

import math
from fractions import Fraction

from rfs.quotes.models import IN_FLIGHT, Auction, AuctionQuote, QuoteStatus
from tests.soak import checks, orders
from tests.soak.quotes import may_end_a_leg
from tests.soak.rules import dollars
from tests.support.rfqs import QUOTES, RFQS

_QUOTE_REFUSALS = {"insufficient_balance", "invalid_order_size", "forbidden", "rfq_closed"}


def open_auction(table):
    _OpenAuction(table).run()


class _OpenAuction:
    """A fault may make any step late, so the rows say how it ended and the model follows."""

    def __init__(self, table):
        self.table, chance, now = table, table.chance, table.round
        self.taker = chance.choice(table.traders)
        self.symbol = table.pick([now.card.main[2], *now.combos])
        self.count, self.cost = chance.choice(
            [(chance.randint(1, 15), None), (None, Fraction(chance.choice(["2.50", "45"])))]
        )
        self.has_budget, self.is_stale = bool(self.cost) and chance.random() < 0.7, False

    def run(self):
        table = self.table
        if not (rfq_id := self._open()):
            return
        self.rows = Auction.objects.filter(pk=rfq_id)
        makers = [each for each in table.makers if each is not self.taker]
        quotes = [quote for each in makers if (quote := self._quote(each, rfq_id))]
        # Each is tried in turn, for as long as the auction outlives its winners.
        for quote in quotes:
            if not self._has_ended():
                self._try(*quote)
        table.send_signed(self.taker, "DELETE", f"{RFQS}/{rfq_id}")
        table.doors.wait_for(self._has_ended)
        table.seen[f"open auctions {self.rows.get().state.lower()}"] += 1

    def _open(self):
        body = {"market_ticker": self.symbol, "rest_remainder": False, "replace_existing": True}
        if self.cost:
            body["target_cost_dollars"] = dollars(self.cost)
            body["target_cost_excludes_fees"] = not self.has_budget
        else:
            body["contracts"] = self.count
        reply = self.table.send_signed(self.taker, "POST", RFQS, body)
        assert ("id" in reply) == (self.table.round.status(self.symbol) == "Active"), reply
        return reply.get("id")

    def _quote(self, maker, rfq_id):
        """Returns the maker, its quote's id, and its bid and ask for YES."""
        bid, ask = sorted(orders.random_price(self.table, self.symbol) for _ in range(2))
        bids = {"yes_bid": dollars(bid), "no_bid": dollars(1 - ask), "rest_remainder": False}
        reply = self.table.send_signed(maker, "POST", QUOTES, {"rfq_id": rfq_id} | bids)
        assert "id" in reply or reply["code"] in _QUOTE_REFUSALS, reply
        return "id" in reply and (maker, reply["id"], bid, ask)

    def _try(self, maker, quote_id, bid, ask):
        table, book, account = self.table, self.table.book, self.taker.account.pk
        buys, stored = table.chance.random() < 0.5, AuctionQuote.objects.filter(pk=quote_id)
        order = book.new_order(account, self.symbol, buys, *self._terms(buys, bid, ask))
        is_funded = book.auction_hold(order) <= checks.available(table, account)
        self._may_be_overtaken()
        side = {"accepted_side": "no" if buys else "yes"}
        reply = table.send_signed(self.taker, "PUT", f"{QUOTES}/{quote_id}/accept", side)
        if not stored.get().accepted_at:
            assert not (is_funded and reply["code"] == "insufficient_balance"), order
            table.seen[f"open auctions' acceptances refused as {reply['code']}"] += 1
            return
        assert is_funded and not self.is_stale, order
        book.accepted.append(order)
        checks.check_money(table, self._is_decided)

        self._may_be_overtaken()
        if table.chance.random() < 0.8:
            table.send_signed(maker, "PUT", f"{QUOTES}/{quote_id}/confirm", {})
        table.doors.wait_for(self._is_decided)
        if stored.get().status == QuoteStatus.EXECUTED:
            assert not self.is_stale, "an open auction outlived a leg"
            budget = self.cost if self.has_budget else math.inf
            book.auction(order, maker.account.pk, checks.available(table, account), budget)
        else:
            table.seen["open auctions that opened again"] += not self._has_ended()
        book.accepted.clear()
        checks.check_money(table)

    def _terms(self, buys, bid, ask):
        """The price of YES, and the count. Dollars are what the taker pays for its own side."""
        price, unit = (ask, ask) if buys else (bid, 1 - bid)
        if self.has_budget:
            return price, self.table.book.most_for(self.cost, unit)
        return price, self.count or self.cost // unit

    def _may_be_overtaken(self):
        if self.symbol in self.table.round.combos and not self.is_stale:
            self.is_stale = may_end_a_leg(self.table, self.symbol, 0.04)

    def _is_decided(self):
        return not self.rows.filter(status__in=IN_FLIGHT).exists()

    def _has_ended(self):
        return not self.rows.filter(ended_at=None).exists()
