"""What an order pays and what it holds, by `costs` and the way in which its fees are rounded."""

from collections.abc import Iterable

from django.conf import settings

from combos.book import costs
from combos.book.models import Order


class Bill:
    """What fills that a taker has yet to make would cost it, as if they opened a position."""

    def __init__(self, taker: Order, fills: Iterable[tuple[Order, int]] = ()) -> None:
        self._taker = taker
        self.fees = taker.fees_so_far
        self.micros = 0
        for maker, quantity in fills:
            self.add(maker, quantity)

    def add(self, maker: Order, quantity: int) -> None:
        unit_cost = costs.cost(self._taker.is_bid, maker.yes_price_micros)
        terms = settings.RFS_TAKER_FEE_PPM, quantity, unit_cost
        self.micros += quantity * unit_cost + costs.fee(*terms, self.fees)
        if self._taker.rounds_fees_once:
            self.fees = self.fees.after(*terms)

    def hold_for(self, remaining: int, covered: int) -> int:
        """What the rest of the order would then hold on the book."""
        order = self._taker
        held = (remaining - covered) * unit_hold(order)
        if order.rounds_fees_once:
            terms = order.maker_fee_ppm, remaining, covered, own_cost(order)
            held += costs.fee_hold(*terms, self.fees)
        return held


def own_cost(order: Order) -> int:
    return costs.cost(order.is_bid, order.yes_price_micros)


def charge(order: Order, rate_ppm: int, yes_price_micros: int, quantity: int) -> int:
    """The fee for one fill, which is noted on an order that rounds once."""
    terms = rate_ppm, quantity, costs.cost(order.is_bid, yes_price_micros)
    before = order.fees_so_far
    if order.rounds_fees_once:
        order.fees_paid_micros, order.fees_overpaid = before.after(*terms)
    return costs.fee(*terms, before)


def unit_hold(order: Order) -> int:
    """For each contract of a resting order."""
    if order.rounds_fees_once:
        return own_cost(order)
    return costs.unit_hold(order.maker_fee_ppm, own_cost(order))


def fee_hold(order: Order) -> int:
    """An order that holds cash off the book is one fill at an agreed price, so one rounding."""
    is_resting = order.rank is not None
    if not order.unit_hold_micros or (is_resting and not order.rounds_fees_once):
        return 0
    rate_ppm = order.maker_fee_ppm if is_resting else settings.RFS_TAKER_FEE_PPM
    terms = rate_ppm, order.remaining, order.covered, own_cost(order)
    return costs.fee_hold(*terms, order.fees_so_far)
