"""Mass cancels, mass quotes and groups, as they are asked for and as they are shown."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from rest_framework.exceptions import ValidationError
from rest_framework.fields import empty

from combos.book.events import GroupChanged
from combos.book.grouping import LONGEST_WINDOW_MS
from combos.book.mass_cancelling import Cancelled, Selection
from combos.book.models import Order, OrderGroup, Side, TripCause
from combos.book.quoting import MOST_BOOKS, QuoteResult, QuoteSide, TwoWayQuote
from combos.book.refusals import Rejected
from combos.core.money import DOLLAR
from combos.core.refusals import Refusal
from rfs.api.common.bet_fields import MAX_SYMBOL_LENGTH, Amount, GroupId
from rfs.api.common.fields import (
    OPTIONAL,
    Choice,
    Digits,
    Dollars,
    Items,
    Shape,
    Switch,
    Text,
    Timestamp,
)
from rfs.api.common.shapes import IgnoredKeys
from rfs.api.gemini.orders.expiry import NEVER, ExpiresAt, ExpireTime

_BOOK_SIDES = {"bid": True, "ask": False}
_MOST_DOLLARS = 10**12


def _name(help_text: str) -> Text:
    return Text(max_length=MAX_SYMBOL_LENGTH, help_text=help_text, **OPTIONAL)


class OrderSelection(Shape):
    symbol = _name("That book alone.")
    leg = _name("That contract, and every combo with it.")
    event = _name("Its contracts, and every combo with one.")
    game = _name("Its contracts, and every combo with one.")
    side = Choice(
        (*Side.values, *_BOOK_SIDES),
        any_case=True,
        help_text="An order's own side, or else its side of the YES book.",
        **OPTIONAL,
    )
    groupId = GroupId(**OPTIONAL)
    quotes = Switch(help_text="Withdraw your quotes away from the book too.", **OPTIONAL)

    def validate(self, attrs: dict[str, Any]) -> Selection:
        side, quotes = attrs.pop("side") or "", bool(attrs.pop("quotes"))
        own_side = "" if side in _BOOK_SIDES else side
        return Selection(**attrs, is_bid=_BOOK_SIDES.get(side), side=own_side, quotes=quotes)


class CancelledCounts(Shape):
    cancelled = Digits()
    withdrawn = Digits(required=False, help_text="Quotes, if they were asked for.")
    ignored = IgnoredKeys()


def cancelled_counts(selection: Selection, cancelled: Cancelled) -> dict[str, Any]:
    quotes = {"withdrawn": cancelled.quotes} if selection.quotes else {}
    return {"cancelled": len(cancelled.order_ids), **quotes}


class CancelDetails(Shape):
    cancelledOrders = Items(child=Digits())
    cancelRejects = Items(child=Digits())


class EveryOrderCancelled(Shape):
    result = Text()
    details = CancelDetails()
    ignored = IgnoredKeys()


class QuoteEntry(Shape):
    """In YES prices. A fault in one side costs only that side."""

    symbol = Text(max_length=MAX_SYMBOL_LENGTH)
    bid = Amount(**OPTIONAL)
    bidSize = Amount(**OPTIONAL)
    ask = Amount(**OPTIONAL)
    askSize = Amount(**OPTIONAL)

    def run_validation(self, data: Any = empty) -> TwoWayQuote:
        entry = data if isinstance(data, dict) else {}
        try:
            symbol = self.fields["symbol"].run_validation(entry.get("symbol"))
        except ValidationError:
            symbol = ""
        return TwoWayQuote(symbol, self._side(entry, "bid"), self._side(entry, "ask"))

    def _side(self, entry: dict[str, Any], name: str) -> QuoteSide | Refusal | None:
        if entry.get(name) is None and entry.get(f"{name}Size") is None:
            return None
        amounts: list[Decimal] = []
        for key, reason in ((name, "InvalidPrice"), (f"{name}Size", "InvalidQuantity")):
            try:
                amounts.append(self.fields[key].to_internal_value(entry.get(key)))
            except ValidationError as error:
                return Rejected(reason, f"{key}: {error.args[0]}")
        return QuoteSide(*amounts)


class _QuotesInput(Shape):
    quotes = Items(child=QuoteEntry(), min_length=1, max_length=MOST_BOOKS)
    groupId = GroupId(**OPTIONAL)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        return attrs | {"expires_at": None} if attrs["expires_at"] == NEVER else attrs


class NewQuotes(_QuotesInput):
    expiresAt = ExpiresAt()


class SocketQuotes(_QuotesInput):
    expireTime = ExpireTime()


class RejectedSide(Shape):
    symbol = Text()
    side = Choice(tuple(_BOOK_SIDES))
    reason = Text()
    message = Text()


class QuotesSet(Shape):
    accepted = Digits(help_text="How many sides now rest.")
    rejected = RejectedSide(many=True)
    ignored = IgnoredKeys()


def quotes_set(results: Sequence[QuoteResult]) -> dict[str, Any]:
    """Of two entries for one book, the later stands."""
    sides = [
        (each.symbol, name, outcome)
        for each in {each.symbol: each for each in results}.values()
        for name, outcome in (("bid", each.bid), ("ask", each.ask))
    ]
    return {
        "accepted": sum(isinstance(outcome, Order) for *_, outcome in sides),
        "rejected": [
            {"symbol": symbol, "side": name, "reason": outcome.error, "message": outcome.message}
            for symbol, name, outcome in sides
            if isinstance(outcome, Refusal)
        ],
    }


class _DollarLimit(Dollars):
    def __init__(self, source: str, help_text: str) -> None:
        super().__init__(source=source, help_text=help_text, required=False, allow_null=True)

    def to_internal_value(self, data: Any) -> Any:
        micros = super().to_internal_value(str(data) if type(data) is int else data)
        if not 0 < micros <= _MOST_DOLLARS * DOLLAR:
            raise ValidationError(f"Must be above 0 and at most {_MOST_DOLLARS}. Null lifts it.")
        return micros


class GroupName(Shape):
    groupId = GroupId(source="name")


class GroupTerms(GroupName):
    """A term that is left out stays as it is, and null lifts one."""

    maxContracts = Digits(source="max_contracts", min_value=1, required=False, allow_null=True)
    maxDollars = _DollarLimit("max_cost_micros", "Of cost, within the window.")
    maxPerLeg = _DollarLimit("max_leg_cost_micros", "Of cost on the combos that share one leg.")
    windowMs = Digits(source="window_ms", min_value=1, max_value=LONGEST_WINDOW_MS, required=False)
    budget = _DollarLimit("budget_micros", "Held once, behind all of the group's orders.")


class GroupReply(GroupTerms):
    """A group as it now stands."""

    budgetLeft = Dollars(allow_null=True)
    # Not `status`, by which clients tell a socket's replies from its frames.
    state = Choice(("active", "tripped", "deleted"))
    trippedBy = Choice(TripCause.values, allow_null=True)
    trippedLeg = Text(allow_null=True)
    trippedAt = Timestamp(source="tripped_at", allow_null=True)
    ignored = IgnoredKeys()

    def to_representation(self, group: OrderGroup | GroupChanged) -> dict[str, Any]:
        change = GroupChanged.of(group) if isinstance(group, OrderGroup) else group
        state = {name: getattr(change, name) for name in GroupChanged.__struct_fields__}
        shown = {
            "budgetLeft": group.budget_micros and group.left_micros,
            "state": "deleted" if group.deleted_at else "tripped" if group.tripped_by else "active",
            "trippedBy": group.tripped_by or None,
            "trippedLeg": group.tripped_leg or None,
        }
        return super().to_representation(state | shown)


class GroupList(Shape):
    groups = GroupReply(many=True)
