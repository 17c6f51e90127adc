"""How staff give results, and take them back."""

from fractions import Fraction

from combos.catalog.models import Contract, PendingResult, RefusedResult
from tests.book.naive import CENT, MICRO
from tests.soak import checks
from tests.soak.model import HALF
from tests.soak.rules import dollars
from tests.soak.staffing import act
from tests.support.processes import eventually

_PRICES = [HALF, HALF, Fraction(35, 100), 333_333 * MICRO]
_VALUES = [1, 1, 0, *[None] * 5, *_PRICES]
_AN_HOUR = 3600


def resolve(table, symbol=None, hoped_for_by=None):
    """Legs win more often than by chance, or few combos would outlive their first."""
    chance, now = table.chance, table.round
    symbol = symbol or chance.choice([each for each in now.card.main if each not in now.paid])
    value = chance.choice(_VALUES)
    live = [e for e, legs in now.combos.items() if symbol in legs and now.status(e) == "Active"]
    if live and chance.random() < (0.7 if hoped_for_by else 0.25):
        value = int(now.combos[hoped_for_by or chance.choice(live)][symbol])
    if chance.random() < 0.5:
        value = now.decided().get(symbol, value)
    if now.pending.get(symbol, "none") != value:
        _offer(table, symbol, value)


def void(table, symbol):
    _offer(table, symbol, None)


def _offer(table, symbol, value):
    now, resting = table.round, list(table.book.orders)
    if now.accepts(symbol, value):
        _record(table, symbol, value)
    else:
        refused = RefusedResult.objects.filter(**_row(table, symbol, value), is_dismissed=False)
        act(table, "resolve", symbol, refused.exists, **_form(value))
        now.close(symbol)
        table.seen["results refused"] += 1
    checks.check_all(table)
    checks.check_reasons(table, resting, "LegEnded")


def _record(table, symbol, value):
    has_price = value is None and table.chance.random() < 0.35
    void_price = _random_void_price(table, symbol) if has_price else None
    (delay,) = table.chance.choices([0, 1, _AN_HOUR], [12, 1, 7])
    pending = PendingResult.objects.filter(**_row(table, symbol, value))
    table.seen["results replaced"] += symbol in table.round.pending
    form = _form(value, void_price) | {"delay_seconds": delay}
    act(table, "resolve", symbol, lambda: pending.exists() or _is_paid(table, symbol), **form)
    table.round.record(symbol, value, void_price)
    if delay == 1:
        table.doors.let_a_second_pass()
        eventually(lambda: _is_paid(table, symbol))
    if delay != _AN_HOUR:
        _follow_payment(table, symbol)


def _row(table, symbol, value):
    return {"contract": table.ids[symbol], "text": _text(value)}


def _text(value):
    return {1: "yes", 0: "no", None: "void"}.get(value) or dollars(value)


def _form(value, void_price=None):
    if not (text := _text(value)).isalpha():
        return {"resolution": "price", "price": text}
    return {"resolution": text, "price": "" if void_price is None else dollars(void_price)}


def _random_void_price(table, symbol):
    """Often one that fits the related results so far."""
    now, price = table.round, table.chance.choice([0, 1, *_PRICES, *_PRICES])
    if symbol not in now.line or table.chance.random() < 0.4:
        return price
    priced = now.results | {symbol: None} | now.void_prices
    chances = now.line.chances({symbol: True}, priced) or [price]
    return min(max(price, min(chances)), max(chances))


def resolve_padding(table):
    now, nearly = table.round, 99 * CENT
    value, void_price = table.chance.choice([(1, None), (1, None), (nearly, None), (None, nearly)])
    ids, resting = [table.ids[each] for each in now.card.padding], list(table.book.orders)
    unpaid = Contract.objects.filter(pk__in=ids, resolution="")
    form = _form(value, void_price) | {"delay_seconds": 0}
    table.staff(Contract, "resolve", ids, lambda: not unpaid.exists(), **form)
    checks.wait_until_quiet(table)
    for symbol in now.card.padding:
        now.record(symbol, value, void_price)
        _note_cut(table, now.pay(symbol))
    checks.check_all(table)
    checks.check_reasons(table, resting, "LegEnded")


def price_void(table):
    now, symbol = table.round, table.chance.choice(table.round.unpriced_voids())
    price, paid = _random_void_price(table, symbol), len(now.paid)
    priced = Contract.objects.filter(pk=table.ids[symbol], void_price_micros__isnull=False)
    act(table, "price_void", symbol, priced.exists, price=dollars(price))
    checks.wait_until_quiet(table)
    _note_cut(table, now.give_price(symbol, price))
    table.seen["combos ended by a later price"] += len(now.paid) - paid
    if table.chance.random() < 0.3:
        act(table, "price_void", symbol, price="0.123")
        table.seen["second prices refused"] += 1
    checks.check_all(table)


def decide_pending(table):
    symbol = table.chance.choice(list(table.round.pending))
    decision = table.chance.choice(["replace", "withdraw", "pay"])
    if decision == "replace":
        resolve(table, symbol)
        return
    if decision == "withdraw":
        pending = PendingResult.objects.filter(contract=table.ids[symbol])
        act(table, "withdraw_result", symbol, lambda: not pending.exists())
        del table.round.pending[symbol]
        table.seen["results withdrawn"] += 1
    else:
        act(table, "pay_now", symbol, lambda: _is_paid(table, symbol))
        _follow_payment(table, symbol)
    checks.check_all(table)


def reopen(table):
    now = table.round
    symbol = table.chance.choice(sorted(now.closed.intersection(now.unpaid)))
    if now.may_reopen(symbol):
        closed = Contract.objects.filter(pk=table.ids[symbol], status="Closed")
        act(table, "reopen", symbol, lambda: not closed.exists())
        now.closed.remove(symbol)
        table.seen["contracts reopened"] += 1
    else:
        act(table, "reopen", symbol)
    checks.check_all(table)


def _is_paid(table, symbol):
    return Contract.objects.filter(pk=table.ids[symbol]).exclude(resolution="").exists()


def _follow_payment(table, symbol):
    checks.wait_until_quiet(table)
    value, seen = table.round.pending[symbol], table.seen
    seen["voids" if value is None else "prices" if 0 < value < 1 else "yes or no"] += 1
    seen[f"prices on {table.shape}"] += symbol in table.round.line and 0 < (value or 0) < 1
    _note_cut(table, table.round.pay(symbol))


def _note_cut(table, cut):
    assert not (cut and table.rules.holds_gains), "a refund was cut"
    table.seen["voids with a cut"] += bool(cut)
