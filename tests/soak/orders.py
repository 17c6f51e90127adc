"""What customers do on the book."""

from bisect import bisect_right

from combos.book.models import Order
from tests.book.naive import CENT
from tests.soak import checks, results
from tests.soak.rules import dollars
from tests.support import fix
from tests.support.clients import ORDER

_PRICES = [cents * CENT for cents in (1, 10, 35, 50, 65, 90, 99)]
_TIMES = {"GTC": "good-til-cancel", "IOC": "immediate-or-cancel", "FOK": "fill-or-kill"}
_FIX_TIMES = {"GTC": 1, "IOC": 3, "FOK": 4}
_KALSHI_TIMES = {"GTC": "good_till_canceled", "IOC": "immediate_or_cancel", "FOK": "fill_or_kill"}
_KALSHI_REFUSALS = {
    "insufficient_balance": "InsufficientFunds",
    "market_not_found": "UnknownInstrument",
    "market_closed": "MarketNotOpen",
    "trading_is_paused": "MarketNotOpen",
    # It was sent again, and the first got through.
    "order_already_exists": None,
}
# Where the other doors take an order and cancel it at once.
_KALSHI_IDLE = {"fill_or_kill_insufficient_resting_volume", "invalid_order", "forbidden"}


def random_price(table, symbol):
    tick = table.rules.combo_tick if symbol in table.round.combos else CENT
    return table.chance.choice([*_PRICES, tick, 35 * CENT + tick, 1 - tick])


def random_terms(table, symbol):
    return table.chance.random() < 0.5, random_price(table, symbol), table.chance.randint(1, 12)


def order(table):
    chance, main = table.chance, table.round.card.main
    symbol = table.pick([*main[2:4], *table.round.combos] if chance.random() < 0.9 else main)
    terms, time_in_force = random_terms(table, symbol), chance.choice(["GTC"] * 4 + [*_TIMES])
    trader = chance.choice(table.traders)
    place(table, trader, symbol, *terms, time_in_force, **further_terms(table, trader))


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


def further_terms(table, trader):
    chance = table.chance
    if not table.makes_markets:
        return {}
    odds = {"reduce_only": 0.15, "cancel_on_halt": 0.3, "cancels_resting": 0.3}
    return {term: chance.random() < odds[term] for term in odds} | {"group": a_group(table, trader)}


def a_group(table, trader):
    own = [each for each in table.book.groups if each.account == trader.account.pk]
    return table.chance.choice([None, *own, *own]) if own else None


def place(
    table, trader, symbol, is_bid, limit, count, time_in_force, has_lapsed=lambda: False, **further
):
    book, account = table.book, trader.account
    new = book.new_order(account.pk, symbol, is_bid, limit, count, **further)
    reply = _a_door_for(table, new)(table, trader, new, count, time_in_force)
    terms = new, time_in_force, account.is_maker or symbol in table.round.singles
    if reply.get("error") == "UnknownInstrument" and table.round.may_be_removed(symbol):
        expected = "UnknownInstrument"
    elif new.is_tripped:
        expected = "GroupTripped"
    elif table.round.status(symbol) != "Active":
        expected = "MarketNotOpen"
    else:
        expected = book.refusal(*terms, checks.available(table, account.pk))
    if (refusal := reply.get("error")) != expected:
        assert {refusal, expected} <= {None, "InsufficientFunds", "ExceedsBudget"}, (new, reply)
        # One that would be killed anyway may be refused first.
        assert book.is_killed(new, time_in_force) or has_lapsed(), (new, reply)
    table.seen["orders refused for funds"] += refusal == "InsufficientFunds"
    table.seen[f"orders refused as {refusal}"] += refusal in ("GroupTripped", "ExceedsBudget")
    if not refusal:
        new.number, filled = reply["orderId"], book.place(*terms)
        assert int(reply["filledQuantity"]) == filled, (new, reply)
        table.seen["orders that traded"] += bool(filled)
        table.seen["part-settled: trades"] += bool(filled) and table.round.is_part_settled(symbol)
        checks.wait_for_mass_cancels(table)


def _a_door_for(table, new):
    if table.uses_fix():
        return _over_fix
    # Kalshi's own groups and reduce-only orders have other rules.
    is_plain = not (new.group or new.reduce_only)
    return _over_kalshi if is_plain and table.uses_kalshi() else _over_rest


def _over_rest(table, trader, new, count, time_in_force):
    outcome = table.chance.choice(["yes", "no"])
    body = {
        "symbol": new.symbol,
        "orderType": "limit",
        "side": "buy" if new.is_bid == (outcome == "yes") else "sell",
        "outcome": outcome,
        "quantity": str(count),
        "price": dollars(new.price if outcome == "yes" else 1 - new.price),
        "timeInForce": _TIMES[time_in_force],
        "clientOrderId": table.client_id(),
        "reduceOnly": new.reduce_only,
        "cancelOnHalt": new.cancel_on_halt,
        "onSelfCross": "cancelResting" if new.cancels_resting else None,
        "groupId": new.group and new.group.name,
    }
    return _as_stored(trader, body["clientOrderId"], table.call(trader, ORDER, body).get("error"))


def _over_fix(table, trader, new, count, time_in_force):
    name, side = table.client_id(), fix.BUY if new.is_bid else fix.SELL
    marks = " ".join("E" * new.reduce_only + "K" * new.cancel_on_halt)
    fields = fix.order(name, new.symbol, side, count, dollars(new.price)) | {
        59: _FIX_TIMES[time_in_force],
        18: marks or None,
        2964: 1 + new.cancels_resting,
        9002: new.group and new.group.name,
    }
    return _as_stored(trader, name, table.send_fix(trader, "D", fields))


def _over_kalshi(table, trader, new, count, time_in_force):
    body = {
        "ticker": new.symbol,
        "side": "bid" if new.is_bid else "ask",
        "count": str(count),
        "price": dollars(new.price),
        "time_in_force": _KALSHI_TIMES[time_in_force],
        "client_order_id": table.client_id(),
        "cancel_order_on_pause": new.cancel_on_halt,
        "self_trade_prevention_type": "maker" if new.cancels_resting else "taker_at_cross",
    }
    code = table.send_signed(trader, "POST", "/portfolio/events/orders", body).get("code")
    if code in _KALSHI_IDLE:
        return {"orderId": 0, "filledQuantity": 0}
    return _as_stored(trader, body["client_order_id"], _KALSHI_REFUSALS.get(code, code))


def _as_stored(trader, name, refusal):
    row = Order.objects.filter(account=trader.account, client_order_id=name).first()
    assert (row is None) == bool(refusal), refusal
    return {"orderId": row.pk, "filledQuantity": row.filled} if row else {"error": refusal}


def cancel(table, resting=None):
    resting = resting or table.chance.choice(table.book.orders)
    trader = table.trader(resting.account)
    if table.uses_fix():
        table.send_fix(trader, "F", fix.cancel(table.client_id(), "any") | {37: resting.number})
    else:
        table.call(trader, f"{ORDER}/cancel", {"orderId": resting.number})
    table.book.orders.remove(resting)
    assert Order.objects.get(pk=resting.number).cancel_reason == "Requested"
