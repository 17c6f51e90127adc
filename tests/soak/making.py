"""What makers do to stay in the market: amend, quote many books, pull them, and use groups."""

from fractions import Fraction

from combos.book.models import Order
from combos.core import clock
from tests.book.naive import Group
from tests.soak import checks, orders
from tests.soak.rules import dollars
from tests.support import fix
from tests.support.clients import MARKETS, ORDER

_LIMITS = {
    "contracts": ("maxContracts", (8, 20)),
    "dollars": ("maxDollars", (2, 8)),
    "leg": ("maxPerLeg", (2, 6)),
}
_A_DAY_MS = 86_400_000


def weights(table, is_late):
    book, keenness = table.book, 0.3 if is_late else 1
    usual = {
        amend: 14 * bool(book.orders),
        set_quotes: 20,
        take: 25 * bool(book.orders),
        reduce: 6 * bool(orders.open_positions(table)),
        pull: 3 * bool(book.orders),
        expire: 0.7 * bool(book.orders),
        new_group: 10 * (len(book.groups) < 5),
        tend_group: 8 * bool(book.groups),
    }
    return {move: weight * keenness for move, weight in usual.items()}


def _books(table):
    return [*table.round.card.main[2:4], *table.round.combos]


def take(table):
    """Someone sweeps the book of a resting order."""
    chance, book = table.chance, table.book
    resting = chance.choice([each for each in book.orders if each.group] or book.orders)
    trader, price = chance.choice(table.traders), Fraction(1 if resting.is_bid else 99, 100)
    terms = not resting.is_bid, chance.choice([resting.price, price]), chance.randint(3, 20), "IOC"
    orders.place(table, trader, resting.symbol, *terms, **orders.further_terms(table, trader))
    checks.check_orders(table)


def reduce(table):
    """A reduce-only order, and then another that may close the position behind it."""
    (account, symbol), count = table.chance.choice(orders.open_positions(table))
    for is_first in (True, False):
        terms = symbol, count < 0, orders.random_price(table, symbol), abs(count) + is_first, "GTC"
        orders.place(table, table.trader(account), *terms, reduce_only=is_first)
    checks.check_orders(table)


def amend(table):
    chance, book = table.chance, table.book
    resting = chance.choice(
        [e for e in book.orders if chance.random() < 0.3 or not e.is_quote] or book.orders
    )
    row, trader = Order.objects.get(pk=resting.number), table.trader(resting.account)
    across = (
        e for e in book.orders if (e.symbol, e.is_bid) == (resting.symbol, not resting.is_bid)
    )
    prices = [resting.price, orders.random_price(table, resting.symbol)]
    price = chance.choice([*prices, *(each.price for each in across)])
    left = chance.choice([resting.left, chance.randint(not row.filled, 14)])
    available, total = checks.available(table, resting.account), row.filled + left
    if table.uses_fix():
        side = fix.BUY if resting.is_bid else fix.SELL
        fields = fix.order(table.client_id(), resting.symbol, side, total, dollars(price))
        table.send_fix(trader, "G", fields | {37: row.pk, 41: "any"})
    else:
        own_price = dollars(price if row.outcome == "yes" else 1 - price)
        body = {"orderId": row.pk, "price": own_price, "quantity": str(total)}
        table.call(trader, f"{ORDER}/amend", body)
    only_shrinks = not left or (price == resting.price and left <= resting.left)
    if only_shrinks or table.round.status(resting.symbol) == "Active":
        price = resting.price if only_shrinks else price
        table.seen["amendments refused"] += not book.amend(resting, price, left, available)
    table.seen["amendments that traded"] += Order.objects.get(pk=row.pk).filled > row.filled
    checks.check_orders(table)


def set_quotes(table):
    chance, book, maker = table.chance, table.book, table.chance.choice(table.makers)
    group, account, repeats = orders.a_group(table, maker), maker.account.pk, table.doors.repeats
    sides = {each: _two_sides(table, each) for each in _books(table) if chance.random() < 0.7}
    if not sides:
        return
    body = {"quotes": [_entry(*each) for each in sides.items()], "groupId": group and group.name}
    reply = table.call(maker, f"{MARKETS}/quotes", body)
    if group and group.tripped_by:
        assert reply["error"] == "GroupTripped"
        return
    if table.doors.repeats != repeats:
        # Sent twice, a side may have found the cash that the first time freed.
        _pull(table, maker, {}, lambda each: True)
        return
    accepted = 0
    for symbol, both in sides.items():
        both = both if table.round.status(symbol) == "Active" else (None, None)
        accepted += book.set_quote(
            account, symbol, *both, group, lambda: checks.available(table, account)
        )
        _learn_numbers(table, account, symbol)
    assert reply["accepted"] == accepted, (body, reply)
    table.seen["quotes set"] += accepted
    table.seen["quotes refused"] += len(reply["rejected"])
    checks.check_orders(table)


def _two_sides(table, symbol):
    chance = table.chance
    prices = sorted(orders.random_price(table, symbol) for _ in range(2))
    return [(each, chance.randint(1, 12)) if chance.random() < 0.85 else None for each in prices]


def _entry(symbol, both):
    entry = {"symbol": symbol}
    for name, side in zip(("bid", "ask"), both, strict=True):
        entry |= {name: dollars(side[0]), f"{name}Size": str(side[1])} if side else {}
    return entry


def _learn_numbers(table, account, symbol):
    rows = Order.objects.filter(account=account, contract__key=symbol, is_quote=True, ended_at=None)
    numbers = {row.is_bid: row.pk for row in rows}
    for each in table.book.orders:
        each.number = each.number or numbers.get(each.is_bid, -1)


def pull(table):
    chance, book = table.chance, table.book
    like = chance.choice(book.orders)
    leg = chance.choice(list(book.combos.get(like.symbol, [like.symbol])))
    contracts = table.round.card.contracts
    rivals = [each for each in contracts if contracts[each].event_id == contracts[leg].event_id]
    tests = {
        "symbol": (like.symbol, lambda each: each.symbol == like.symbol),
        "leg": (leg, lambda each: book.depends_on(each, leg)),
        "event": (
            contracts[leg].event.ticker,
            lambda o: any(book.depends_on(o, e) for e in rivals),
        ),
        "side": ("bid" if like.is_bid else "ask", lambda each: each.is_bid == like.is_bid),
    }
    if like.group:
        tests["groupId"] = like.group.name, lambda each: each.group is like.group
    chosen = chance.sample(sorted(tests), chance.randint(1, 2))
    body = {name: tests[name][0] for name in chosen}
    _pull(table, table.trader(like.account), body, lambda o: all(tests[e][1](o) for e in chosen))


def _pull(table, trader, body, is_wanted):
    if table.uses_fix() and not {"symbol", "leg"} <= body.keys():
        tags = {"symbol": 55, "leg": 311, "event": 9003, "groupId": 9002}
        fields = {tags[name]: value for name, value in body.items() if name in tags}
        fields[54] = {"bid": fix.BUY, "ask": fix.SELL}.get(body.get("side"))
        scope = 1 if "symbol" in body else 2 if "leg" in body else 7
        table.send_fix(trader, "q", {11: table.client_id(), 530: scope, 60: fix.now()} | fields)
    else:
        assert "cancelled" in table.call(trader, f"{ORDER}/cancel-all", body)
    gone = table.book.cancel(lambda each: each.account == trader.account.pk and is_wanted(each))
    table.seen["orders pulled"] += len(gone)
    checks.check_orders(table)


def expire(table):
    resting = table.chance.choice(table.book.orders)
    rows = Order.objects.filter(pk=resting.number)
    # A fault may hold the call up until its expiry has passed.
    while rows.filter(expires_at=None).exists():
        body = {"orderId": resting.number, "expiresAt": clock.milliseconds(clock.now()) + 900}
        reply = table.call(table.trader(resting.account), f"{ORDER}/amend", body)
        assert reply.get("error") in (None, "InvalidExpiry", "OrderNotOpen"), reply
    table.doors.let_a_second_pass()
    table.doors.wait_for(rows.filter(cancel_reason="Expired").exists)
    table.book.orders.remove(resting)
    table.seen["orders expired"] += 1


def new_group(table):
    chance, maker = table.chance, table.chance.choice(table.makers)
    limits = {kind: chance.choice(_LIMITS[kind][1]) for kind in _LIMITS if chance.random() < 0.4}
    budget = chance.choice([None, Fraction(5), Fraction(9), Fraction(45)])
    group = Group(maker.account.pk, f"group {table.client_id()}", limits, budget)
    body = {_LIMITS[kind][0]: limit for kind, limit in limits.items()}
    body |= {"windowMs": _A_DAY_MS, "budget": budget and dollars(budget)}
    if _is_funded(table, group, "", body, budget or 0):
        table.book.groups.append(group)


def tend_group(table):
    chance, book = table.chance, table.book
    group = chance.choice([each for each in book.groups if each.tripped_by] or book.groups)
    action = chance.choice(["reset"] * 5 + ["budget", "budget", "trip", "delete"])
    if action == "delete":
        delete_group(table, group)
    elif action == "trip":
        _call_group(table, group, "/trip")
        group.tripped_by = group.tripped_by or "owner"
        book.cancel(lambda each: each.group is group)
    elif action == "reset":
        if _is_funded(table, group, "/reset", {}, group.spent):
            group.reset()
    elif group.budget:
        _change_budget(table, group, Fraction(chance.choice([3, 10, 30])))
    checks.check_orders(table)


def _change_budget(table, group, budget):
    body, spent = {"budget": dollars(budget)}, min(budget, group.spent)
    if not group.tripped_by and table.book.dearest_need(group) > budget - group.spent:
        assert _call_group(table, group, "", body)["error"] == "ExceedsBudget"
    elif _is_funded(table, group, "", body, budget - spent - group.left):
        group.budget, group.spent = budget, spent


def delete_group(table, group):
    _call_group(table, group, "/delete")
    table.book.cancel(lambda each: each.group is group)
    table.book.groups.remove(group)
    checks.wait_for_mass_cancels(table)


def _is_funded(table, group, path, body, more):
    is_funded = more <= checks.available(table, group.account)
    reply = _call_group(table, group, path, body)
    assert reply.get("error") == (None if is_funded else "InsufficientFunds"), (body, reply)
    table.seen["budgets refused"] += not is_funded
    return is_funded


def _call_group(table, group, path, body=None):
    body = {"groupId": group.name} | (body or {})
    return table.call(table.trader(group.account), f"{MARKETS}/groups{path}", body)
