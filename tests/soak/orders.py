"""What customers do on the book."""

from bisect import bisect_right

from combos.book.models import Order
from tests.book.naive import CENT
from tests.soak import checks, results
from tests.soak.rules import dollars
from tests.support.clients import ORDER

_PRICES = [cents * CENT for cents in (1, 10, 35, 50, 65, 90, 99)]
_TIMES = {"GTC": "good-til-cancel", "IOC": "immediate-or-cancel", "FOK": "fill-or-kill"}


def random_price(table, symbol):
    tick = table.rules.combo_tick if symbol in table.round.combos else CENT
    return table.chance.choice([*_PRICES, tick, 35 * CENT + tick, 1 - tick])


def random_terms(table, symbol):
    return table.chance.random() < 0.5, random_price(table, symbol), table.chance.randint(1, 12)


def order(table):
    chance, main = table.chance, table.round.card.main
    symbol = table.pick([*main[2:4], *table.round.combos] if chance.random() < 0.9 else main)
    terms, time_in_force = random_terms(table, symbol), chance.choice(["GTC"] * 4 + [*_TIMES])
    place(table, chance.choice(table.traders), symbol, *terms, time_in_force)


def resell(table):
    """Someone closes all or part of a position, mostly at a good price that a maker names."""
    chance, held = table.chance, open_positions(table)
    symbol = table.pick([symbol for (_, symbol), _ in held])
    (account, _), count = chance.choice([each for each in held if each[0][1] == symbol])
    maker = chance.choice([each for each in table.makers if each.account.pk != account])
    part = chance.choice([abs(count), chance.randint(1, abs(count))])
    for resting in [each for each in table.book.orders if each.symbol == symbol]:
        cancel(table, resting)
    price = (max if count > 0 else min)(random_price(table, symbol) for _ in range(2))
    place(table, maker, symbol, count > 0, price, part + chance.choice([0, 0, 5]), "GTC")
    place(table, table.trader(account), symbol, count < 0, price, part, "IOC")


def open_positions(table):
    held = table.book.positions.items()
    return [each for each in held if each[1] and table.round.status(each[0][1]) == "Active"]


def spend(table):
    """Whoever has the largest gain tries to put every cent elsewhere. A void may follow."""
    book, price = table.book, 5 * CENT
    account = max(book.cash, key=book.reversible_gain)
    symbol = table.chance.choice(table.round.card.main)

    def hold(count):
        return book.hold(book.new_order(account, symbol, True, price, count))

    for leaving_gains in (False, True):
        free = checks.free_cash(table, account, leaving_gains=leaving_gains)
        if count := bisect_right(range(1, free // price + 1), free, key=hold):
            place(table, table.trader(account), symbol, True, price, count, "GTC")
    resold = max(table.round.card.main, key=lambda each: book.realized.get((account, each), 0))
    if table.round.status(resold) == "Active" and table.chance.random() < 0.3:
        results.void(table, resold)


def place(table, trader, symbol, is_bid, limit, count, time_in_force, has_lapsed=lambda: False):
    book, account, outcome = table.book, trader.account, table.chance.choice(["yes", "no"])
    body = {
        "symbol": symbol,
        "orderType": "limit",
        "side": "buy" if is_bid == (outcome == "yes") else "sell",
        "outcome": outcome,
        "quantity": str(count),
        "price": dollars(limit if outcome == "yes" else 1 - limit),
        "timeInForce": _TIMES[time_in_force],
        "clientOrderId": table.client_id(),
    }
    reply = table.call(trader, ORDER, body)
    is_open = table.round.status(symbol) == "Active"
    assert (reply.get("error") == "MarketNotOpen") != is_open, (body, reply)
    if not is_open:
        return
    new = book.new_order(account.pk, symbol, is_bid, limit, count)
    terms = new, time_in_force, account.is_maker or symbol in table.round.singles
    is_refused = reply.get("error") == "InsufficientFunds"
    is_short = book.needs(*terms) > checks.available(table, account.pk)
    # One that would be killed anyway may be refused first.
    may_differ = book.is_killed(new, time_in_force)
    assert is_refused == is_short or may_differ or has_lapsed(), (body, reply)
    table.seen["orders refused for funds"] += is_refused
    if not is_refused:
        new.number, filled = reply["orderId"], book.place(*terms)
        assert int(reply["filledQuantity"]) == filled, (body, reply)
        table.seen["orders that traded"] += bool(filled)
        table.seen["part-settled: trades"] += bool(filled) and table.round.is_part_settled(symbol)


def cancel(table, resting=None):
    resting = resting or table.chance.choice(table.book.orders)
    table.call(table.trader(resting.account), f"{ORDER}/cancel", {"orderId": resting.number})
    table.book.orders.remove(resting)
    assert Order.objects.get(pk=resting.number).cancel_reason == "Requested"
