"""What the API document's examples name: things that are open on this venue now."""

from itertools import combinations

from django.db.models import Min
from django.utils.functional import cached_property

from combos.catalog.legs import LegChoice
from combos.catalog.listing import Listing, listings_for
from combos.catalog.models import Combo, Contract, Event, LegOutcome, Status
from combos.core import clock

# Among how many contracts a pair that combines is sought.
_MOST_TRIED = 8


class Subjects:
    """Each is read when it is first wanted. Where the venue has none, a word stands in capitals."""

    def __init__(self) -> None:
        self._open = Contract.objects.filter(status=Status.ACTIVE, event__isnull=False)

    @cached_property
    def legs(self) -> list[Contract]:
        """Two that can be a combo's Yes legs, of different events if possible."""
        firsts = self._open.values("event").annotate(first=Min("pk")).order_by("event")
        ids = [each["first"] for each in firsts[:_MOST_TRIED]]
        apart = self._open.filter(pk__in=ids) if ids[1:] else self._open
        tried = list(apart.order_by("pk")[:_MOST_TRIED])
        pairs = list(combinations(tried, 2))
        choices = [[LegChoice(each.symbol, LegOutcome.YES) for each in pair] for pair in pairs]
        for pair, listing in zip(pairs, listings_for(choices, clock.now()), strict=True):
            if isinstance(listing, Listing):
                return list(pair)
        stand_ins = [Contract(pk=0, symbol=each) for each in ("SYMBOL", "OTHER-SYMBOL")]
        return (tried[:1] or stand_ins[:1]) + stand_ins[1:]

    @cached_property
    def event(self) -> Event:
        return self.legs[0].event or Event(ticker="TICKER", category="CATEGORY")

    @cached_property
    def event_with_a_strike(self) -> Event:
        struck = self._open.filter(details__strike_value__gt="").order_by("pk").first()
        return (struck and struck.event) or self.event

    @cached_property
    def combo(self) -> Contract:
        newest = Combo.objects.filter(status=Status.ACTIVE).order_by("pk").last()
        return newest or Contract(symbol="COMBO-SYMBOL")
