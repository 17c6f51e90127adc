from datetime import timedelta
from decimal import Decimal

from waffle.models import Flag, Switch

from combos.accounts import recent
from combos.accounts.ledger import deposit
from combos.accounts.services import amend_account, issue_key, open_account
from combos.book.placing import Instruction, Submission, place_orders
from combos.catalog.contracts import list_contract, save_event
from combos.catalog.legs import LegChoice
from combos.catalog.listing import prelist_combo
from combos.catalog.models import Contract, Event
from combos.core import clock
from combos.core.money import parse_micros
from tests.support.clients import ORDER, Trader


def event(ticker, *, category="Crypto", exclusive=False, title=None):
    event = Event(
        ticker=ticker,
        title=title or f"Event {ticker}",
        category=category,
        mutually_exclusive=exclusive,
    )
    save_event(event)
    return event


def contract(symbol, *, of=None, days=30, label=None, measure=None, bounds="", **event_options):
    contract = Contract(
        event=of or event(f"EV-{symbol}", **event_options),
        symbol=symbol,
        label=label or f"Label {symbol}",
        measure=measure,
        bounds=bounds,
        expires_at=clock.now() + timedelta(days=days),
    )
    list_contract(contract)
    return contract


def combo(*legs):
    """Each leg is a contract, which means Yes, or a (contract, outcome) pair."""
    pairs = [leg if isinstance(leg, tuple) else (leg, "Yes") for leg in legs]
    return prelist_combo([LegChoice(each.symbol, outcome) for each, outcome in pairs]).combo


def trader(name, *, maker=False, employee=False, cash=0, **key_options):
    account = open_account(name, maker=maker, employee=employee)
    if cash:
        deposit(account, parse_micros(str(cash)), note="test")
    return Trader(issue_key(account, **key_options))


def suspend(trader):
    trader.account.is_suspended = True
    amend_account(trader.account)


def set_flag(name, **fields):
    assert Flag.objects.filter(name=name).update(**fields)
    recent.forget_all()


def set_switch(name, *, active=True):
    assert Switch.objects.filter(name=name).update(active=active)
    recent.forget_all()


def rfs_body(*contracts, direction="Yes", **terms):
    legs = [{"instrumentSymbol": each.symbol, "direction": direction} for each in contracts]
    return {"legs": legs, **terms}


def combo_body(*contracts, **extra):
    legs = [{"contractId": str(each.pk), "requiredOutcome": "Yes"} for each in contracts]
    return {"legs": legs, **extra}


def order_body(contract, words, **extra):
    """From words such as "buy 10 yes 0.40"."""
    side, quantity, outcome, price = words.split()
    terms = {"side": side, "quantity": quantity, "outcome": outcome, "price": price}
    return {"symbol": contract.symbol, "orderType": "limit", **terms, **extra}


def place(trader, contract, words, **extra):
    response = trader.post(ORDER, order_body(contract, words, **extra))
    assert response.status_code == 201, response.json()
    return response.json()


def trade(maker, taker, contract, quantity, price):
    """The taker buys YES. Returns the maker's order and its own."""
    sides = ((maker, "sell"), (taker, "buy"))
    return [place(who, contract, f"{side} {quantity} yes {price}") for who, side in sides]


def rest(trader, contract, side, price, count):
    """This many one-contract orders."""
    one = Instruction(contract.symbol, side, "yes", "GTC", Decimal(1), Decimal(price))
    results = place_orders(Submission(trader.account, [one] * count))
    assert {each.order.status for each in results} == {"open"}


def socket_order(symbol, words, **extra):
    side, quantity, outcome, *price = words.upper().split()
    kind = (
        {"type": "LIMIT", "timeInForce": "GTC", "price": price[0]} if price else {"type": "MARKET"}
    )
    return (
        {"symbol": symbol, "side": side, "quantity": quantity, "eventOutcome": outcome}
        | kind
        | extra
    )
