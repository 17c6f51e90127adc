"""What a contract costs each side, in micro-dollars. Pure functions.

Every fill is priced as if it opened a position: a bid pays p and an ask 1 - p. A contract that
meets an opposite one in the same account is then redeemed for $1, which is what closing means.
"""

from combos.core.money import CENT, DOLLAR, PPM


def cost(is_bid: bool, yes_price: int) -> int:
    return yes_price if is_bid else DOLLAR - yes_price


def fee(rate_ppm: int, quantity: int, unit_cost: int) -> int:
    """rate x contracts x p x (1 - p), rounded up to the cent.

    Below a one-cent tick that rounding could exceed all that a sale brings in, so it stops there.
    """
    exact = rate_ppm * quantity * unit_cost * (DOLLAR - unit_cost)
    rounded_up = -(-exact // (PPM * DOLLAR * CENT)) * CENT
    return min(rounded_up, quantity * (DOLLAR - unit_cost))


def unit_hold(rate_ppm: int, unit_cost: int) -> int:
    """The worst case is being filled one contract at a time, each fee rounded up. At most $1."""
    return unit_cost + fee(rate_ppm, 1, unit_cost)
