"""Refusing new auctions before running ones are harmed, the heaviest account's first.

An auction is cheap to open, but draws a quote from every maker. So the venue has room for only so
many a second. An account may take a multiple of what is still free, which refuses the heaviest
first and leaves places for the others.
"""

from collections import Counter
from datetime import datetime, timedelta

from django.conf import settings
from django.db.models import Count, QuerySet

from combos.accounts.models import Account
from combos.accounts.recent import recall
from combos.core import clock
from combos.core.refusals import RateLimited
from combos.core.sql import prepared
from rfs.quotes.auctions import arrivals
from rfs.quotes.auctions.selectors import running_auctions
from rfs.quotes.models import Auction, AuctionQuote

# So a lone account can have four fifths of the room.
_SHARE_OF_FREE = 4
_SAMPLED_AUCTIONS = 50
_MOST_MAKERS_ASSUMED = 10


class TooManyAuctions(RateLimited):
    def __init__(self, message: str) -> None:
        super().__init__(message, retry_after_seconds=1)


@prepared
def _takers_since(moment: datetime) -> QuerySet[Auction, tuple[int]]:
    return Auction.objects.filter(created_at__gt=moment).values_list("account")


@prepared
def _takers_of_running() -> QuerySet[Auction, tuple[int]]:
    return running_auctions().values_list("account")


def _quotes_per_auction() -> int:
    """The most that one has drawn of late. With nothing to go by, every maker is expected."""
    closed = Auction.objects.filter(quote_deadline__lte=clock.now())
    latest = list(closed.order_by("-created_at").values_list("pk", flat=True)[:_SAMPLED_AUCTIONS])
    # Or one maker's replacements could take everyone's room.
    quotes = AuctionQuote.objects.filter(auction__in=latest, is_replaced=False)
    drawn = quotes.values_list("auction")
    most = max((count for _, count in drawn.annotate(Count("pk"))), default=0)
    return most or Account.objects.filter(is_maker=True)[:_MOST_MAKERS_ASSUMED].count() or 1


class Shares:
    """As one write finds them. They are counted from the rows, so they hold across processes."""

    def __init__(self, now: datetime) -> None:
        self._most_running = settings.RFS_MAX_RUNNING_AUCTIONS
        self._running = Counter(_takers_of_running() if self._most_running else ())
        seconds = min(1, settings.RFS_AUCTION_QUOTING_MS / 1000)
        self._recent = Counter(_takers_since(now - timedelta(seconds=seconds)))
        quotes = settings.RFS_AUCTION_QUOTES_PER_SECOND * seconds
        self._room = max(1, int(quotes / recall("quotes per auction", _quotes_per_auction)))
        self._is_behind = arrivals.is_behind(now)

    def take_one(self, taker_id: int) -> None:
        taker = (taker_id,)
        if self._most_running and self._running[taker] >= self._most_running:
            raise TooManyAuctions(f"You may have {self._most_running} auctions running at once.")
        if self._recent[taker] >= self._share():
            raise TooManyAuctions("The venue is busy with auctions. Ask again in a second.")
        self._running[taker] += 1
        self._recent[taker] += 1

    def _share(self) -> float:
        total = self._recent.total()
        share = (self._room - total) * _SHARE_OF_FREE
        if self._is_behind:
            # There is less room than was thought, so nobody goes above the average.
            return min(share, max(_SHARE_OF_FREE, total / (len(self._recent) or 1)))
        return share
