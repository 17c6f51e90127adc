from collections.abc import Mapping, Sequence
from datetime import datetime
from types import MappingProxyType
from typing import NamedTuple

from django.conf import settings
from django.db import models
from django.db.models import Q

from combos.accounts.models import Account
from combos.book import costs
from combos.book.models import OffBookQuote, Order, OrderGroup
from combos.catalog.legs import LegChoice
from combos.catalog.models import Combo, Leg
from combos.catalog.remembered import Catalogue
from combos.core.money import DOLLAR, format_micros, parse_micros
from rfs.models import RequestSide
from rfs.quotes.models.lifecycle import (
    IN_FLIGHT,
    UNDECIDED,
    BaseQuote,
    BaseRequest,
    BaseStep,
    QuoteStatus,
    RfqStatus,
)

# What each status is called in an auction.
AUCTION_STATES: dict[str, str] = {
    RfqStatus.OPEN: "OPEN",
    RfqStatus.QUOTED: "PENDING_ACCEPTANCE",
    RfqStatus.ACCEPTED: "CONFIRMING",
    RfqStatus.CONFIRMED: "FINALIZING",
    RfqStatus.EXECUTED: "FINALIZED",
    RfqStatus.EXPIRED: "EXPIRED",
    RfqStatus.CANCELLED: "CANCELLED",
    RfqStatus.FAILED: "FAILED",
}


class LastLook(models.TextChoices):
    CONFIRMED = "confirmed"
    DECLINED = "declined"
    MISSED = "missed"
    UNFUNDED = "unfunded"


class Offer(NamedTuple):
    """One side of a quote: a price for YES, and the whole request at that price."""

    price_micros: int
    quantity: int


class Auction(BaseRequest):
    kind = "auction"

    # Set by `auctions.selectors`. The quotes are each maker's latest.
    loaded_quotes: list["AuctionQuote"]
    is_trading: bool
    is_stale: bool

    account = models.ForeignKey(Account, models.PROTECT, related_name="+", db_index=False)
    client_request_id = models.CharField(max_length=64, null=True)  # noqa: DJ001
    # An open auction's may be a single contract.
    combo = models.ForeignKey(Combo, models.PROTECT, related_name="auctions", db_index=False)
    is_sealed = models.BooleanField(
        "sealed",
        default=True,
        db_default=True,
        help_text="Otherwise it is open: its taker sees each quote, and then chooses a side.",
    )
    is_shared = models.BooleanField(
        "shared",
        default=False,
        db_default=False,
        help_text="Makers in the other mode of auction hear of it too.",
    )
    # An open auction is a purchase unless its taker has accepted a bid.
    side = models.CharField(max_length=4, choices=RequestSide)
    quantity = models.PositiveBigIntegerField(null=True)
    notional_micros = models.PositiveBigIntegerField(null=True)
    fees_included = models.BooleanField(default=False, help_text="The notional pays the fee too.")
    limit_micros = models.PositiveIntegerField(null=True)
    quote_deadline = models.DateTimeField()
    status = models.CharField(
        max_length=9,
        choices={key: name.replace("_", " ").capitalize() for key, name in AUCTION_STATES.items()},
        default=RfqStatus.OPEN,
    )
    accepted_quote = models.ForeignKey(
        "AuctionQuote", models.PROTECT, null=True, related_name="+", db_index=False
    )
    last_look = models.CharField(max_length=9, choices=LastLook, blank=True)
    order = models.ForeignKey(
        Order,
        models.PROTECT,
        null=True,
        related_name="+",
        db_index=False,
        verbose_name="taker's order",
        help_text="It holds the taker's cash or position from acceptance on.",
    )
    maker_order = models.ForeignKey(
        Order,
        models.PROTECT,
        null=True,
        related_name="+",
        db_index=False,
        verbose_name="maker's order",
        help_text="For what the book did not fill at a better price.",
    )
    ended_at = models.DateTimeField(null=True)
    reason = models.CharField(
        max_length=20, blank=True, help_text="Why it failed or was cancelled."
    )
    retries = models.PositiveSmallIntegerField(
        default=0, help_text="How often it may be opened again, should its maker fail."
    )
    excluded_makers = models.JSONField(null=True, help_text="Those who failed the earlier tries.")
    retried_as = models.ForeignKey(
        "self", models.PROTECT, null=True, related_name="+", db_index=False
    )

    class Meta:
        default_permissions = ["view"]
        indexes = [
            models.Index(fields=["account", "created_at"], name="auction_by_taker"),
            models.Index(fields=["combo"], condition=Q(ended_at=None), name="auction_undecided"),
            models.Index(fields=["combo", "created_at"], name="auction_by_combo"),
            models.Index(fields=["status", "account", "created_at"], name="auction_by_status"),
            models.Index(fields=["side", "created_at"], name="auction_by_side"),
            models.Index(
                fields=["last_look", "created_at"],
                condition=~Q(last_look=""),
                name="auction_by_last_look",
            ),
            # To find old ones, and for the database's own checks when what they name is removed.
            *(
                models.Index(
                    fields=[name], condition=Q(**{f"{name}__isnull": False}), name=f"auction_{name}"
                )
                for name in ("ended_at", "accepted_quote", "order", "maker_order", "retried_as")
            ),
        ]
        constraints = [
            models.UniqueConstraint(
                fields=["account", "client_request_id"], name="auction_client_id_once"
            ),
            models.UniqueConstraint(
                fields=["account", "combo"],
                condition=Q(ended_at=None, is_sealed=False),
                name="auction_open_once",
            ),
            models.CheckConstraint(
                condition=Q(quantity=None) ^ Q(notional_micros=None), name="auction_has_one_size"
            ),
            models.CheckConstraint(
                condition=Q(status__in=UNDECIDED) ^ Q(ended_at__isnull=False),
                name="auction_undecided_until_ended",
            ),
            models.CheckConstraint(
                condition=~Q(status__in=[*IN_FLIGHT, RfqStatus.EXECUTED])
                | Q(accepted_quote__isnull=False, order__isnull=False),
                name="auction_has_order_once_accepted",
            ),
        ]

    @staticmethod
    def stored_legs(
        legs: Sequence[Leg], values: Mapping[str, int] = MappingProxyType({})
    ) -> list[dict[str, str]]:
        """`values` are those of its settled legs, by symbol."""
        shown = {symbol: {"v": format_micros(value)} for symbol, value in values.items()}
        return [
            {"c": str(leg.contract.pk), "o": leg.outcome.upper(), "s": leg.contract.symbol}
            | shown.get(leg.contract.symbol, {})
            for leg in legs
        ]

    @property
    def leg_values(self) -> dict[str, int]:
        return {leg["s"]: parse_micros(leg["v"]) for leg in self.legs if "v" in leg}

    @property
    def named_legs(self) -> list[tuple[str, str, int]]:
        """Each one's symbol, outcome and contract id."""
        return [(leg["s"], leg["o"].title(), int(leg["c"])) for leg in self.legs]

    @property
    def leg_choices(self) -> list[LegChoice]:
        return [LegChoice(symbol, outcome) for symbol, outcome, _ in self.named_legs]

    @property
    def single_event(self) -> str:
        """The ticker of its contract's event. A combo has none."""
        return "" if self.legs or not self.combo.event else self.combo.event.ticker

    @property
    def state(self) -> str:
        return AUCTION_STATES[self.status]

    @property
    def is_buy(self) -> bool:
        return self.side == RequestSide.BUY

    @property
    def client_order_id(self) -> str:
        return str(self.pk)

    def takes_quotes(self, *, two_sided: bool) -> bool:
        """Sealed auctions are for single prices and open ones for two, unless they are shared."""
        return self.is_shared or two_sided != self.is_sealed

    def contracts_at(self, price_micros: int, *, is_bid: bool = False) -> int:
        """A sealed sale's dollars are what it brings in. An open one's are the cost of NO."""
        unit = DOLLAR - price_micros if is_bid and not self.is_sealed else price_micros
        rate_ppm = settings.RFS_TAKER_FEE_PPM if self.fees_included else 0
        return self.quantity or costs.most_for(self.notional_micros or 0, rate_ppm, unit)

    def rank(self, price_micros: int) -> int:
        """The lowest is the best for the taker."""
        return price_micros if self.is_buy else -price_micros

    def ranked(self, quotes: "list[AuctionQuote]") -> "list[AuctionQuote]":
        """The best first."""
        return sorted(quotes, key=lambda quote: (self.rank(quote.price_micros), quote.arrival))


class AuctionQuote(BaseQuote):
    """A maker's quote in an auction: one price, or else two sides.

    The price and quantity of a two-sided one are those of the side that may be accepted, or was.
    """

    auction = models.ForeignKey(Auction, models.PROTECT, related_name="quotes", db_index=False)
    arrival = models.PositiveIntegerField(help_text="Breaks ties between equal prices.")
    price_micros = models.PositiveIntegerField()
    quantity = models.PositiveBigIntegerField(help_text="The whole request, at this price.")
    is_bid = models.BooleanField(null=True, help_text="Null is the other side to its auction's.")
    # Null unless it is two-sided, and zero for a side that it declines.
    bid_micros = models.PositiveIntegerField(null=True)
    bid_quantity = models.PositiveBigIntegerField(null=True)
    ask_micros = models.PositiveIntegerField(null=True)
    ask_quantity = models.PositiveBigIntegerField(null=True)
    revision = models.PositiveSmallIntegerField(
        default=0, db_default=0, help_text="How many its maker had made here before."
    )
    is_replaced = models.BooleanField(default=False, db_default=False)
    is_shown = models.BooleanField("shown", default=False, help_text="The taker has seen it.")
    accepted_at = models.DateTimeField(null=True)
    changed_at = models.DateTimeField(null=True, help_text="When its status last changed.")
    failed_last_look = models.CharField(
        max_length=9,
        choices=LastLook,
        blank=True,
        default="",
        db_default="",
        help_text="Set if its open auction then went on, which keeps no record of it.",
    )
    session = models.UUIDField(null=True, help_text="The WebSocket connection that made it.")
    group = models.ForeignKey(
        OrderGroup, models.PROTECT, null=True, related_name="+", db_index=False
    )
    group_trips = models.PositiveIntegerField(
        null=True, help_text="Its group's count when it was made. One more ends it."
    )

    class Meta:
        db_table = "quotes_bid"
        verbose_name = "quote"
        default_permissions = ()
        indexes = [
            models.Index(fields=["maker", "created_at"], name="bid_by_maker"),
            models.Index(fields=["created_at"], condition=Q(is_shown=True), name="bid_shown"),
            models.Index(fields=["changed_at"], condition=Q(is_replaced=True), name="bid_replaced"),
            models.Index(
                fields=["valid_until"],
                condition=Q(status=QuoteStatus.PENDING, is_shown=True, bid_micros=None),
                name="bid_on_offer",
            ),
            models.Index(
                fields=["status", "maker", "created_at"],
                condition=~Q(status=QuoteStatus.PENDING),
                name="bid_by_status",
            ),
        ]
        constraints = [
            models.UniqueConstraint(fields=["auction", "maker", "revision"], name="bid_in_turn"),
            models.UniqueConstraint(
                fields=["auction"],
                condition=Q(confirmation_deadline__isnull=False),
                name="bid_one_winner",
            ),
        ]

    @property
    def request(self) -> Auction:
        return self.auction

    @property
    def client_order_id(self) -> str:
        return self.client_request_id or str(self.pk)

    @property
    def is_pending(self) -> bool:
        return self.status == QuoteStatus.PENDING

    @property
    def is_two_sided(self) -> bool:
        return self.bid_micros is not None

    def offers(self, auction: Auction) -> dict[bool, Offer]:
        """By whether each is a bid."""
        if self.is_two_sided:
            return self.both_sides
        is_bid = not auction.is_buy if self.is_bid is None else self.is_bid
        return {is_bid: Offer(self.price_micros, self.quantity)}

    @property
    def both_sides(self) -> dict[bool, Offer]:
        """Less any that it declines."""
        sides = {
            False: Offer(self.ask_micros or 0, self.ask_quantity or 0),
            True: Offer(self.bid_micros or 0, self.bid_quantity or 0),
        }
        return {is_bid: offer for is_bid, offer in sides.items() if offer.quantity}

    def off_book(self, auction: Auction, is_bid: bool, catalogue: Catalogue) -> OffBookQuote:
        legs = catalogue.singles_in(auction.combo)
        return OffBookQuote(auction.combo_id, legs, is_bid, self.group_id, self.created_at)


class AuctionsByStatus(models.Model):
    """How many a taker has. The database keeps this and the next; see `auctions/counts.py`."""

    account = models.ForeignKey(
        Account, models.DO_NOTHING, related_name="+", db_index=False, db_constraint=False
    )
    status = models.CharField(max_length=9)
    count = models.BigIntegerField()

    class Meta:
        default_permissions = ()
        constraints = [
            models.UniqueConstraint(fields=["account", "status"], name="auctions_by_status_once")
        ]

    def __str__(self) -> str:
        return f"{self.count} {self.status}"


class AuctionsByMinute(models.Model):
    """How many were opened in it."""

    minute = models.DateTimeField(primary_key=True)
    count = models.BigIntegerField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.count} at {self.minute}"


class LastLookRecord(models.Model):
    """How a maker has lately answered its wins, and any bar that this has earned it."""

    maker = models.OneToOneField(Account, models.CASCADE, primary_key=True, related_name="+")
    latest = models.JSONField(
        default=list, help_text="Oldest first: the id of the taker that it failed, or else null."
    )
    bars = models.PositiveSmallIntegerField(
        default=0, help_text="In a row, each within a day of the last."
    )
    last_trip = models.JSONField(null=True, help_text="The group and the trip last counted.")
    barred_at = models.DateTimeField(null=True)
    barred_until = models.DateTimeField(null=True)

    class Meta:
        verbose_name = "last-look record"
        default_permissions = ["view"]
        permissions = [("lift_bar", "Can lift a maker's bar")]

    def __str__(self) -> str:
        return str(self.maker)

    def is_barred(self, now: datetime) -> bool:
        return bool(self.barred_until and now < self.barred_until)


class AuctionStep(BaseStep):
    rfq = models.ForeignKey(Auction, models.CASCADE, related_name="history")
    # It goes with its auction. Checking this key as well would need an index as large as the table.
    quote = models.ForeignKey(
        AuctionQuote,
        models.CASCADE,
        null=True,
        related_name="+",
        db_index=False,
        db_constraint=False,
    )
