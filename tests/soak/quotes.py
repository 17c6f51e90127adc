"""How customers ask for a price: requests, firm quotes and auctions."""

import math
from fractions import Fraction

from rfs.quotes.models import IN_FLIGHT, TAKING_QUOTES, Auction, Rfq
from rfs.quotes.models import Ticket as StoredTicket
from tests.book.naive import Order, rounded_up
from tests.soak import checks, orders, results
from tests.soak.model import Ticket
from tests.soak.rules import dollars
from tests.support.clients import AUCTIONS, RFS
from tests.support.processes import eventually

_MOST_COMBOS = 4


def request(table):
    chance, now = table.chance, table.round
    if len(now.combos) < _MOST_COMBOS and not any(map(now.is_part_settled, now.combos)):
        is_long = now.card.padding and chance.random() < 0.5
        picked = chance.sample(now.card.main, chance.choice([2, 2, 3] if is_long else [2, 3, 3, 4]))
        legs = {each: chance.random() < 0.5 for each in picked}
        legs |= dict.fromkeys(now.card.padding if is_long else (), True)
    else:
        legs = now.combos[table.pick(list(now.combos))]
    combo = next((symbol for symbol, its in now.combos.items() if its == legs), None)
    body = _naming(table, combo, legs)
    reply = table.call(chance.choice(table.traders), RFS, body)
    is_too_long = len(legs) > table.rules.max_legs
    is_open = {now.status(each) for each in ([combo] if combo else legs)} == {"Active"}
    assert ("request" in reply) == (is_open and now.can_win(legs) and not is_too_long), reply
    table.seen["requests with too many legs"] += is_too_long
    if "request" not in reply:
        return
    symbol = reply["request"]["comboSymbol"]
    assert combo in (None, symbol)
    now.combos[symbol] = legs
    now.requested.add(symbol)
    valued = (each for each in reply["request"]["legs"] if "legValue" in each)
    shown = {each["instrumentSymbol"]: Fraction(each["legValue"]) for each in valued}
    assert shown == now.leg_values(symbol), reply
    table.seen[f"part-settled: requests by {next(iter(body))}"] += now.is_part_settled(symbol)


def _naming(table, combo, legs):
    if combo and table.chance.random() < 0.5:
        return {"comboSymbol": combo}
    named = (
        {"instrumentSymbol": e, "direction": "Yes" if yes else "No"} for e, yes in legs.items()
    )
    return {"legs": list(named)}


def may_end_a_leg(table, combo, odds):
    """Returns whether it did, after which no price from before may trade."""
    if table.chance.random() >= odds:
        return False
    now = table.round
    live = [each for each in now.combos[combo] if each in now.card.main and each not in now.closed]
    if live:
        results.resolve(table, table.chance.choice(live), hoped_for_by=combo)
    return bool(live)


def ticket(table):
    chance, now = table.chance, table.round
    legs = now.combos[combo := table.pick(list(now.combos))]
    maker = chance.choice(table.makers)
    taker = chance.choice([each for each in table.traders if each is not maker])
    named = [{"market_ticker": leg, "side": "yes" if yes else "no"} for leg, yes in legs.items()]
    bet, odds = chance.randint(1, 5), chance.choice(["1.25", "3", "7.77"])
    reply = table.call(taker, "/v1/rfqs", {"legs": named, "bet_amount": bet})
    is_open = now.status(combo) == "Active" and not now.is_part_settled(combo)
    assert ("data" in reply) == (is_open and len(legs) <= table.rules.most_ticket_legs), reply
    table.seen["part-settled: firm quotes refused"] += now.is_part_settled(combo)
    if "error" in reply:
        return
    rfq, is_stale = reply["data"]["rfq"]["id"], False
    reply = table.call(maker, f"/v1/mm/rfqs/{rfq}/quotes", {"payout_odds": float(odds)})
    if quote := reply.get("data", {}).get("quote", {}).get("id"):
        is_stale = may_end_a_leg(table, combo, 0.04)
        table.call(taker, f"/v1/rfqs/{rfq}/quotes/{quote}/accept")
        is_stale = is_stale or may_end_a_leg(table, combo, 0.04)
        table.seen["firm quotes overtaken by a leg"] += is_stale
        table.call(maker, f"/v1/mm/quotes/{quote}/confirm")
    eventually(lambda: not Rfq.objects.filter(pk=rfq, status__in=IN_FLIGHT).exists())
    if StoredTicket.objects.filter(rfq=rfq).exists():
        assert not is_stale, "a firm quote outlived a leg"
        parties = taker.account.pk, maker.account.pk
        now.tickets.append(Ticket(combo, *parties, bet, bet * Fraction(odds)))
        table.seen["tickets written"] += 1
        checks.check_locks(table)


def auction(table):
    _Auction(table).run()


class _Auction:
    """A fault may make any step late, so the rows say how it ended and the model follows."""

    def __init__(self, table):
        self.table, chance = table, table.chance
        self.taker, self.combo = chance.choice(table.traders), table.pick(list(table.round.combos))
        self.buys = chance.random() < 0.6
        makers = (each.account.pk for each in table.makers if each is not self.taker)
        self.prices = {pk: orders.random_price(table, self.combo) for pk in makers}
        self.size = self._random_size()
        self.is_part_settled, self.is_stale = table.round.is_part_settled(self.combo), False

    def _random_size(self):
        chance, book = self.table.chance, self.table.book
        count, notional = chance.randint(1, 15), chance.choice(["0.25", "2.50", "2.50", "45"])
        sizes = [{"quantity": count}, {"notional": notional}]
        if self.buys:
            # The second leaves nothing for the fee on a further fill.
            whole = Order(0, self.combo, True, min(self.prices.values()), count)
            exact = dollars(rounded_up(book.auction_hold(whole)))
            sizes += ({"notional": each, "feesIncluded": True} for each in (notional, exact, exact))
        return chance.choice(sizes)

    def run(self):
        table = self.table
        if "feesIncluded" in self.size and table.rules.fee_rounding == "fill":
            self._undercut_by_a_tick()
        elif table.chance.random() < 0.5:
            self._rest_a_better_order()
        rfq_id = self._open()
        while rfq_id:
            self.id, self.rows = str(rfq_id), Auction.objects.filter(pk=rfq_id)
            self._run_once()
            rfq_id = self.rows.get().retried_as_id
            table.seen["auctions retried"] += bool(rfq_id)

    def _run_once(self):
        table = self.table
        self.groups = {pk: orders.a_group(table, table.trader(pk)) for pk in self.prices}
        for pk, price in self.prices.items():
            terms = {"rfqId": self.id, "price": dollars(price), "quantity": "1000000"}
            terms |= {"groupId": self.groups[pk].name} if self.groups[pk] else {}
            table.ask(table.trader(pk), "rfq.submit_quote", terms)
        self._may_be_overtaken()
        table.doors.wait_for(lambda: not self.rows.filter(status__in=TAKING_QUOTES).exists())

        row, accepted = self.rows.get(), None
        if not self.is_stale and (row.accepted_quote or row.reason == "InsufficientFunds"):
            accepted = self._follow_acceptance(row)
        if row.accepted_quote:
            self._take_last_look(row.accepted_quote)
        table.doors.wait_for(self._has_ended)
        self._follow_ending(self.rows.get(), accepted)

    def _undercut_by_a_tick(self):
        """That may save less than the fee on one more fill."""
        table, tick = self.table, self.table.rules.combo_tick
        maker, price = table.trader(min(self.prices)), max(tick, min(self.prices.values()) - tick)
        orders.place(table, maker, self.combo, False, price, 1, "GTC")

    def _rest_a_better_order(self):
        table, tick = self.table, self.table.rules.combo_tick
        prices = self.prices.values()
        near = max(tick, min(prices) - tick) if self.buys else min(1 - tick, max(prices) + tick)
        price = table.chance.choice([near, near, Fraction(1 if self.buys else 9, 10)])
        terms = not self.buys, price, table.chance.randint(1, 3), "GTC"
        orders.place(table, table.chance.choice(table.makers), self.combo, *terms)

    def _open(self):
        table, tick = self.table, self.table.rules.combo_tick
        body = _naming(table, self.combo, table.round.combos[self.combo]) | self.size
        body |= {
            "side": "Buy" if self.buys else "Sell",
            "limitPrice": dollars(1 - tick if self.buys else tick),
            "clientRequestId": table.client_id(),
            "retry": table.makes_markets,
        }
        reply = table.call(self.taker, AUCTIONS, body)
        assert ("rfq" in reply) == (table.round.status(self.combo) == "Active"), reply
        return reply.get("rfq", {}).get("rfqId")

    def _has_ended(self):
        return not self.rows.filter(ended_at=None).exists()

    def _may_be_overtaken(self):
        self.is_stale = self.is_stale or may_end_a_leg(self.table, self.combo, 0.06)

    def _follow_acceptance(self, row):
        """Returns the taker's order, if it could fund one."""
        book, account = self.table.book, self.taker.account.pk
        quoted = [self.prices[pk] for pk in self.rows.values_list("quotes__maker", flat=True)]
        price = (min if self.buys else max)(quoted)
        notional = Fraction(self.size.get("notional", 0))
        count = book.most_for(notional, price) if "feesIncluded" in self.size else notional // price
        terms = self.combo, self.buys, price, self.size.get("quantity", count)
        order = book.new_order(account, *terms)
        is_funded = book.auction_hold(order) <= checks.available(self.table, account)
        assert bool(row.accepted_quote) == is_funded, (self.size, order)
        if not is_funded:
            self.table.seen["auctions refused for funds"] += 1
            return None
        assert self.prices[row.accepted_quote.maker_id] == price
        book.accepted.append(order)
        checks.check_money(self.table, self._has_ended)
        return order

    def _take_last_look(self, win):
        table = self.table
        # The hold must stand up to whatever else happens meanwhile.
        if table.chance.random() < 0.3:
            terms = *orders.random_terms(table, self.combo), "IOC", self._has_ended
            orders.place(table, self.taker, self.combo, *terms)
            checks.check_money(table, self._has_ended)
        self._may_be_overtaken()
        if (answer := table.chance.choice([True] * 8 + [False, None])) is not None:
            terms = {"rfqId": self.id, "quoteId": str(win.pk), "confirm": answer}
            table.ask(table.trader(win.maker_id), "rfq.confirm_quote", terms)

    def _follow_ending(self, row, order):
        table, seen = self.table, self.table.seen
        seen[f"auctions {row.state.lower()}"] += 1
        seen["auctions overtaken by a leg"] += self.is_stale and row.reason == "LegEnded"
        assert not (order and row.reason == "InsufficientFunds"), "its hold was too small"
        if row.state == "FINALIZED":
            assert not self.is_stale, "an auction outlived a leg"
            has_budget = "feesIncluded" in self.size
            budget = Fraction(self.size["notional"]) if has_budget else math.inf
            cash = checks.available(table, order.account)
            group = self.groups[maker := row.accepted_quote.maker_id]
            assert not (group and group.tripped_by), "a quote outlived its group's trip"
            table.book.auction(order, maker, cash, budget, group)
            seen["auctions won from a budget"] += bool(group and group.budget)
            seen["auctions with fees included"] += has_budget and bool(table.rules.taker_rate)
            seen["part-settled: auctions"] += self.is_part_settled
        table.book.accepted.clear()
        checks.wait_for_mass_cancels(table)
