"""What is dead. A row that any row outside its own parts still names is not, whatever its age."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from django.contrib.sessions.models import Session
from django.db.models import Exists, Model, OuterRef, Q, QuerySet

from combos.book.client_ids import ORDER, remember_removed
from combos.book.models import FormerClientId, Level, Order
from combos.catalog.candles import start_of
from combos.catalog.models import (
    Candle,
    CandleHorizon,
    Contract,
    Leg,
    Period,
    Prices,
    Status,
)
from combos.core import clock
from rfs.models import Rfs, Transition
from rfs.quotes.models import (
    Auction,
    AuctionQuote,
    AuctionStep,
    Draft,
    Quote,
    Rfq,
    RfqStatus,
    Step,
)

Keys = Sequence[Any]
Rows = QuerySet[Any]


@dataclass(frozen=True)
class Kind:
    # An index must find these in the order of `ended_at`.
    ended: Rows
    ended_at: str
    per_turn: int
    # For some of their keys, the rows of other tables that go with them.
    parts: Callable[[Keys], list[Rows]] = lambda keys: []
    # What else must hold, where the index does not say.
    condition: Q = field(default_factory=Q)
    # Called under the lock, with the keys that are about to go.
    before_removing: Callable[[Keys], None] = lambda keys: None
    # The time before which they must have ended, given that of history as a whole.
    cutoff: Callable[[datetime], datetime] = lambda usual: usual
    is_archived: bool = True

    def rows(self, keys: Keys) -> Rows:
        rows: Rows = self.ended.model._base_manager.filter(pk__in=keys)
        return rows

    def dead_among(self, keys: Keys, cutoff: datetime) -> list[Any]:
        old = self.ended.filter(self.condition, **{f"{self.ended_at}__lt": cutoff})
        # In one query with the keys, SQLite would rather read every old row by their index.
        is_old = Exists(old.filter(pk=OuterRef("pk")))
        rows = self.rows(keys).filter(is_old, *self._not_named_by_others(keys))
        return list(rows.values_list("pk", flat=True))

    def _not_named_by_others(self, keys: Keys) -> Iterator[Any]:
        model = self.ended.model
        own = {part.model for part in self.parts(keys)}
        for link in model._meta.get_fields(include_hidden=True):
            if link.auto_created and not link.concrete and not link.many_to_many:
                other: type[Model] = link.related_model
                naming = other._base_manager.filter(**{link.field.name: OuterRef("pk")})
                if other not in own:
                    yield ~Exists(naming.exclude(pk__in=keys) if other is model else naming)


def _auction_parts(keys: Keys) -> list[Rows]:
    holds = Auction.objects.filter(pk__in=keys, order__isnull=False).values("order")
    return [
        AuctionStep.objects.filter(rfq__in=keys),
        AuctionQuote.objects.filter(auction__in=keys),
        Order.objects.filter(pk__in=holds),
    ]


def _steps_of_quotes(keys: Keys) -> list[Rows]:
    auctions = AuctionQuote.objects.filter(pk__in=keys).values("auction")
    return [AuctionStep.objects.filter(rfq__in=auctions, quote__in=keys)]


def _remember_auctions(keys: Keys) -> None:
    named = Auction.objects.filter(pk__in=keys, client_request_id__isnull=False)
    remember_removed(Auction.kind, named.values_list("account", "client_request_id"))


def _draft_parts(keys: Keys) -> list[Rows]:
    return [Quote.objects.filter(draft__in=keys)]


def _rfq_parts(keys: Keys) -> list[Rows]:
    """An RFQ that began as a draft has that draft's id."""
    return [
        Step.objects.filter(rfq__in=keys),
        Quote.objects.filter(Q(rfq__in=keys) | Q(draft__in=keys)),
        Draft.objects.filter(pk__in=keys),
    ]


def _remember_orders(keys: Keys) -> None:
    named = Order.objects.filter(pk__in=keys, client_order_id__isnull=False)
    for rows in (named, FormerClientId.objects.filter(order__in=keys)):
        remember_removed(ORDER, rows.values_list("account", "client_order_id"))


def _combo_parts(keys: Keys) -> list[Rows]:
    return [
        Leg.objects.filter(combo__in=keys),
        Prices.objects.filter(contract__in=keys),
        Level.objects.filter(contract__in=keys),
    ]


def _candle_cutoff(usual: datetime) -> datetime:
    """A day's volume is read from them, so they are kept for two whatever the setting."""
    return start_of(Period.HOUR, min(usual, clock.now() - timedelta(days=2)))


def _move_candle_horizon(keys: Keys) -> None:
    newest = Candle.objects.filter(pk__in=keys).latest("starts_at").starts_at
    after = max(start_of(Period.HOUR, newest) + timedelta(hours=1), CandleHorizon.current())
    CandleHorizon(pk=1, at=after).save()


def kinds() -> list[Kind]:
    """Each comes before any whose rows it may name."""
    combos = Contract.objects.filter(leg_key__isnull=False)
    return [
        # Apart from their auctions, which may have traded, and may each have thousands.
        Kind(
            AuctionQuote.objects.filter(is_replaced=True),
            "changed_at",
            per_turn=200,
            parts=_steps_of_quotes,
        ),
        Kind(
            Auction.objects.filter(ended_at__isnull=False),
            "ended_at",
            per_turn=25,
            condition=~Q(status=RfqStatus.EXECUTED),
            parts=_auction_parts,
            before_removing=_remember_auctions,
        ),
        *(
            Kind(model.objects.filter(status=status), "expires_at", per_turn=25, parts=parts)
            for model, parts in ((Rfq, _rfq_parts), (Draft, _draft_parts))
            for status in (RfqStatus.EXPIRED, RfqStatus.CANCELLED)
        ),
        Kind(
            Order.objects.filter(ended_at__isnull=False, filled=0),
            "ended_at",
            per_turn=400,
            parts=lambda keys: [FormerClientId.objects.filter(order__in=keys)],
            before_removing=_remember_orders,
        ),
        Kind(
            Rfs.objects.filter(ended_at__isnull=False),
            "ended_at",
            per_turn=500,
            parts=lambda keys: [Transition.objects.filter(rfs__in=keys)],
        ),
        # Most combos are never delisted, since their legs end first.
        *(
            Kind(
                combos.filter(status=status),
                "updated_at",
                per_turn=250,
                condition=Q(pinned=False),
                parts=_combo_parts,
            )
            for status in (Status.DELISTED, Status.SETTLED, Status.VOIDED)
        ),
        Kind(
            Candle.objects.filter(period__lt=Period.HOUR),
            "starts_at",
            per_turn=500,
            before_removing=_move_candle_horizon,
            cutoff=_candle_cutoff,
        ),
        # A session's row is a credential.
        Kind(Session.objects.all(), "expire_date", per_turn=500, is_archived=False),
    ]
