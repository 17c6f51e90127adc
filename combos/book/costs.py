"""What a contract costs each side, in micro-dollars. Pure functions.

Every fill is priced as if it opened a position: a bid pays p and an ask 1 - p. A contract that
meets an opposite one in the same account is then redeemed for $1, which is what closing means.
"""

from bisect import bisect_right
from typing import NamedTuple

from combos.core.money import CENT, DOLLAR, PPM

# An exact fee is a whole number of these parts of a micro-dollar.
_PARTS = PPM * DOLLAR


class FeesSoFar(NamedTuple):
    """Of an order whose fees are rounded up once, over all its fills."""

    paid_micros: int = 0
    # By how many parts that is more than their exact sum. It is less than a cent.
    overpaid: int = 0

    def after(self, rate_ppm: int, quantity: int, unit_cost: int) -> "FeesSoFar":
        paid = fee(rate_ppm, quantity, unit_cost, self)
        overpaid = self.overpaid + paid * _PARTS - _exact_fee(rate_ppm, quantity, unit_cost)
        return FeesSoFar(self.paid_micros + paid, overpaid)


_NO_FEES = FeesSoFar()


def cost(is_bid: bool, yes_price: int) -> int:
    return yes_price if is_bid else DOLLAR - yes_price


def _exact_fee(rate_ppm: int, quantity: int, unit_cost: int) -> int:
    return rate_ppm * quantity * unit_cost * (DOLLAR - unit_cost)


def fee(rate_ppm: int, quantity: int, unit_cost: int, so_far: FeesSoFar = _NO_FEES) -> int:
    """rate x contracts x p x (1 - p), in a total that is rounded up to the cent.

    Below a one-cent tick that rounding could exceed all that a sale brings in, so it stops there.
    """
    paid, overpaid = so_far
    exact = paid * _PARTS - overpaid + _exact_fee(rate_ppm, quantity, unit_cost)
    rounded_up = -(-exact // (_PARTS * CENT)) * CENT
    return min(rounded_up - paid, quantity * (DOLLAR - unit_cost))


def unit_hold(rate_ppm: int, unit_cost: int) -> int:
    """The worst case is being filled one contract at a time, each fee rounded up. At most $1."""
    return unit_cost + fee(rate_ppm, 1, unit_cost)


def fee_hold(rate_ppm: int, remaining: int, covered: int, unit_cost: int, so_far: FeesSoFar) -> int:
    """Fees to come that are rounded once, less what the contracts that close a position bring in.

    So closing needs no cash, and a contract that loses its cover needs at most $1 more.
    """
    return max(0, fee(rate_ppm, remaining, unit_cost, so_far) - covered * (DOLLAR - unit_cost))


def most_for(cash: int, rate_ppm: int, unit_cost: int) -> int:
    """How many contracts the cash pays for in one fill, with its fee."""

    def price_of(quantity: int) -> int:
        return quantity * unit_cost + fee(rate_ppm, quantity, unit_cost)

    most = cash // unit_cost
    return bisect_right(range(1, most + 1), cash, key=price_of) if rate_ppm else most
