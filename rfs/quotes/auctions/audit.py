"""An auction holds money through its taker's order, which the book's own invariants count."""

from collections.abc import Iterator

from django.db.models import F, Q

from combos.accounts.audit import invariant
from combos.book.models import Order
from rfs.quotes.models import Auction, RfqStatus


@invariant("Orders that are open and off the book belong to running auctions")
def _holds_have_auctions() -> Iterator[str]:
    holding = Auction.objects.filter(ended_at=None, order__isnull=False).values("order")
    for order in Order.objects.filter(ended_at=None, rank=None).exclude(pk__in=holding):
        yield f"order {order.pk} is held for no auction"


@invariant("Auctions trade all that was accepted, at no worse a price, or nothing")
def _all_or_nothing() -> Iterator[str]:
    quoted = F("accepted_quote__quantity") * F("accepted_quote__price_micros")
    at_a_fair_price = Q(side="Buy", order__filled_value_micros__lte=quoted) | Q(
        side="Sell", order__filled_value_micros__gte=quoted
    )
    finalized = Q(status=RfqStatus.EXECUTED)
    in_full = finalized & at_a_fair_price & Q(order__filled=F("accepted_quote__quantity"))
    accepted = Auction.objects.filter(order__isnull=False).select_related("order")
    for auction in accepted.exclude(in_full | (~finalized & Q(order__filled=0))):
        yield f"auction {auction} is {auction.state}, which its {auction.order} does not bear out"
