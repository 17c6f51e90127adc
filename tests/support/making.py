"""A maker's calls, through the API."""

from unittest.mock import patch

from combos.book import mass_cancelling
from combos.book.models import Order
from combos.core import clock
from tests.support.clients import MARKETS, ORDER
from tests.support.factories import order_body, place

GROUPS = f"{MARKETS}/groups"


def in_ms(milliseconds):
    return clock.milliseconds(clock.now()) + milliseconds


def result(reply):
    assert reply["status"] == 200, reply
    return reply["result"]


def reason(reply):
    assert reply["error"]["code"] == -2010, reply
    return reply["error"]["msg"].partition(":")[0]


def set_group(maker, name="g", **terms):
    return result(maker.ask("group.set", {"groupId": name} | terms))


def group(maker, name="g"):
    return next(each for each in maker.get(GROUPS).json()["groups"] if each["groupId"] == name)


def two_way(contract, bid="0.30", ask="0.40", size="10"):
    sides = {"bid": bid, "ask": ask}
    given = {key: value for key, value in sides.items() if value}
    return {"symbol": contract.symbol} | given | {f"{key}Size": size for key in given}


def set_quotes(maker, *entries, **terms):
    return result(maker.ask("quotes.set", {"quotes": list(entries)} | terms))


def amend(trader, order, **terms):
    return trader.post(f"{ORDER}/amend", {"orderId": order["orderId"]} | terms)


def refused(trader, contract, words, **terms):
    return trader.post(ORDER, order_body(contract, words, **terms)).json()["error"]


def lift(trader, contract, quantity, price="0.99"):
    """How many it bought."""
    order = place(
        trader, contract, f"buy {quantity} yes {price}", timeInForce="immediate-or-cancel"
    )
    return int(order["filledQuantity"])


def row(order):
    return Order.objects.get(pk=order["orderId"])


def resting(contract):
    """Each order as "side left price", in priority order, bids first."""
    orders = Order.objects.filter(contract=contract, ended_at=None).order_by("rank", "arrival")
    return [f"{e.side} {e.remaining} {e.price_micros / 10**6:.2f}" for e in orders]


def rows_left_open():
    """As if the process died just after a mass cancel had taken effect."""

    async def nothing(*arguments):
        pass

    return patch.object(mass_cancelling, "_change_rows", nothing)
