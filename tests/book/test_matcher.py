from typing import NamedTuple

import pytest
from hypothesis import given
from hypothesis import strategies as st

from combos.book import costs
from combos.book.matcher import Incoming, match


class Ask(NamedTuple):
    account_id: int
    yes_price_micros: int
    remaining: int


A, B, C = ASKS = [Ask(1, 40, 5), Ask(2, 40, 5), Ask(3, 45, 5)]


@pytest.mark.parametrize(
    ("incoming", "fills", "reason"),
    [
        (Incoming(9, True, 39, 5, "GTC"), [], None),
        (Incoming(9, True, 40, 7, "GTC"), [(A, 5), (B, 2)], None),
        (Incoming(9, True, 44, 12, "GTC"), [(A, 5), (B, 5)], None),
        (
            Incoming(9, True, 44, 12, "GTC", may_rest=False),
            [(A, 5), (B, 5)],
            "MakerAccountRequired",
        ),
        (Incoming(9, True, 44, 12, "IOC"), [(A, 5), (B, 5)], "ImmediateOrCancelWouldPost"),
        (
            Incoming(9, True, None, 16, "GTC"),
            [(A, 5), (B, 5), (C, 5)],
            "ImmediateOrCancelWouldPost",
        ),
        (Incoming(9, True, 44, 12, "FOK"), [], "FillOrKillWouldNotFill"),
        (Incoming(9, True, 45, 12, "FOK"), [(A, 5), (B, 5), (C, 2)], None),
        (Incoming(9, True, 40, 1, "MOC"), [], "MakerOrCancelWouldTake"),
        (Incoming(9, True, 39, 1, "MOC"), [], None),
        (Incoming(2, True, 45, 12, "GTC"), [(A, 5)], "SelfCrossPrevented"),
        (Incoming(2, True, 45, 5, "GTC"), [(A, 5)], None),
        (Incoming(2, True, 45, 12, "FOK"), [], "SelfCrossPrevented"),
    ],
)
def test_matching(incoming, fills, reason):
    result = match(incoming, ASKS)
    assert (result.fills, result.cancel_reason) == (fills, reason)


@pytest.mark.parametrize(
    ("rate", "quantity", "price", "fee"),
    [
        (70_000, 100, 500_000, 1_750_000),
        (70_000, 1, 500_000, 20_000),
        (17_500, 10, 300_000, 40_000),
        (0, 9, 100, 0),
    ],
)
def test_the_fee_is_rounded_up_to_the_cent(rate, quantity, price, fee):
    assert costs.fee(rate, quantity, price) == fee


@given(st.integers(0, 10**6), st.integers(1, 9999), st.integers(1, 10**9))
def test_no_fill_costs_more_than_its_hold_and_no_hold_is_above_a_dollar(rate, ticks, quantity):
    price = ticks * 100
    hold = costs.unit_hold(rate, price)
    assert (
        quantity * price + costs.fee(rate, quantity, price) <= quantity * hold <= quantity * 10**6
    )
