"""The example maker's arithmetic, and what it does when the venue says to slow down."""

import json
from decimal import Decimal

import pytest

from rfs.demo.maker import CENT, VenueSocket, spread, worth


@pytest.mark.parametrize(
    ("fair", "tick", "ticks"),
    [
        ("0.1728", "0.01", (16, 19)),
        ("0.1728", "0.0001", (1628, 1828)),
        ("0.002", "0.0001", (18, 22)),
        ("0.998", "0.0001", (9978, 9982)),
        ("0.0000073", "0.0001", (0, 1)),
    ],
)
def test_the_edge_is_a_cent_or_a_tenth_of_a_long_shots_price(fair, tick, ticks):
    assert spread(Decimal(fair), CENT, Decimal(tick)) == ticks


def test_a_settled_leg_counts_at_its_value_and_an_implied_one_not_at_all():
    legs = [("WON", True, "1.00"), ("VOID", False, "0.40"), ("LOW", True, None), ("HI", True, None)]
    prices = {(("HI", True),): Decimal("0.5")}
    assert worth(legs, ["LOW"], lambda live: prices[tuple(live)]) == Decimal("0.2")


class Replies:
    def __init__(self, *replies):
        self._replies = iter(replies)

    def send(self, text):
        pass

    def recv(self, timeout):
        return json.dumps(next(self._replies))


def test_a_rate_limit_does_not_make_a_leg_look_like_an_even_chance():
    limited = {"status": 429, "error": {"msg": "Too many."}}
    book = {"status": 200, "result": {"bids": [["0.09", "1"]], "asks": [["0.11", "1"]]}}
    assert VenueSocket(Replies(limited, book)).fair_price([("RAIN", True)]) == Decimal("0.1")
