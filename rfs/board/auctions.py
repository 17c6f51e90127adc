"""The overview's figures for auctions."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from statistics import median

from django.db.models import Count, OuterRef, Subquery

from rfs.board.statistics import SAMPLE
from rfs.quotes.auctions.counts import count_opened_since
from rfs.quotes.models import Auction, AuctionQuote, LastLook, RfqStatus


@dataclass(frozen=True)
class LastLooks:
    maker: str
    total: int
    declined: int
    missed: int
    unfunded: int

    @property
    def share_not_honoured(self) -> float:
        return (self.declined + self.missed + self.unfunded) / self.total


@dataclass(frozen=True)
class AuctionFigures:
    total: int
    # The rest cover the newest of those that have ended.
    sampled: int
    quoted: int
    traded: int
    median_quotes: float | None
    median_to_fill: timedelta | None
    last_looks: list[LastLooks]


def auction_figures(since: datetime) -> AuctionFigures:
    """`since` is the start of a minute."""
    recent = Auction.objects.filter(created_at__gte=since)
    quotes = (
        AuctionQuote.objects.filter(auction=OuterRef("pk"), is_replaced=False)
        .values("auction")
        .annotate(count=Count("*"))
    )
    ended = recent.exclude(ended_at=None).annotate(quote_count=Subquery(quotes.values("count")))
    sample = list(
        ended.select_related("accepted_quote__maker__user").order_by("-created_at")[:SAMPLE]
    )
    counts = [each.quote_count or 0 for each in sample]
    to_fill = [
        (each.ended_at - each.created_at).total_seconds()
        for each in sample
        if each.ended_at and each.status == RfqStatus.EXECUTED
    ]
    return AuctionFigures(
        total=count_opened_since(since),
        sampled=len(sample),
        quoted=sum(map(bool, counts)),
        traded=len(to_fill),
        median_quotes=median(counts) if counts else None,
        median_to_fill=timedelta(seconds=median(to_fill)) if to_fill else None,
        last_looks=_last_looks(sample),
    )


def _last_looks(auctions: Sequence[Auction]) -> list[LastLooks]:
    """The least reliable maker first."""
    by_maker: dict[str, Counter[str]] = defaultdict(Counter)
    for auction in auctions:
        if auction.accepted_quote and auction.last_look:
            by_maker[str(auction.accepted_quote.maker)][auction.last_look] += 1
    went_on = [each.pk for each in auctions if not each.is_sealed]
    failed = AuctionQuote.objects.filter(auction__in=went_on).exclude(failed_last_look="")
    for maker, fault in failed.values_list("maker__user__username", "failed_last_look"):
        by_maker[maker][fault] += 1
    faults = (LastLook.DECLINED, LastLook.MISSED, LastLook.UNFUNDED)
    rows = [
        LastLooks(maker, looks.total(), *(looks[fault] for fault in faults))
        for maker, looks in by_maker.items()
    ]
    return sorted(rows, key=lambda row: (-row.share_not_honoured, row.maker))
