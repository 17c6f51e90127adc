from typing import Any

from django.contrib import admin
from django.db.models import Q, QuerySet
from django.db.models.functions import Abs
from django.http import HttpRequest

from combos.accounts.admin.money import accounts_named
from combos.book.models import Level, Order, OrderGroup, Position, Trade
from combos.catalog.admin.combos import ComboAdmin
from combos.catalog.admin.contracts import ContractAdmin
from combos.catalog.admin.links import catalogue_link
from combos.catalog.models import Contract
from combos.catalog.symbols import lookup_key
from combos.staff.admins import (
    ReadOnly,
    ReadOnlyInline,
    Row,
    VenueAdmin,
    dollars,
    link,
    money_column,
)


class BookInline(ReadOnlyInline):
    model = Level
    verbose_name_plural = "order book, in YES prices"
    fields = ["bids", "price", "asks"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Level]:
        return Level.objects.order_by(Abs("rank").desc())

    def bids(self, level: Level) -> str:
        return f"{level.quantity:,}" if level.rank < 0 else ""

    def price(self, level: Level) -> str | None:
        return dollars(abs(level.rank))

    def asks(self, level: Level) -> str:
        return f"{level.quantity:,}" if level.rank > 0 else ""


ComboAdmin.inlines.append(BookInline)
ContractAdmin.inlines.append(BookInline)


class BookRowAdmin(ReadOnly, VenueAdmin[Row]):
    search_fields = ["id"]
    search_help_text = "An id, a whole symbol, or an account's name."
    sortable_by = ()
    account_paths = ["account"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Row]:
        users = (f"{path}__user" for path in self.account_paths)
        return super().get_queryset(request).prefetch_related("contract", *users)

    def matching(self, term: str) -> Q:
        matches = Q(contract__in=list(Contract.objects.filter(key=lookup_key(term))))
        for path in self.account_paths:
            matches |= Q(**{f"{path}__in": accounts_named(term)})
        return matches | Q(pk=int(term)) if term.isdecimal() and len(term) < 18 else matches

    def symbol(self, row: Any) -> str:
        return catalogue_link(row.contract)


@admin.register(Order)
class OrderAdmin(BookRowAdmin[Order]):
    list_display = [
        "id",
        "created_at",
        "state",
        "owner",
        "symbol",
        "side",
        "outcome",
        "price",
        "fills",
    ]
    list_filter = ["status", "side", "outcome"]
    fields = [
        *("state", "cancel_reason", "owner", "symbol", "side", "outcome", "price", "fills"),
        *("average_price", "time_in_force", "hold", "covered", "client_order_id"),
        *("group", "is_quote", "reduce_only", "cancel_on_halt", "cancels_resting"),
        *("created_at", "expires_at", "ended_at"),
    ]

    price = money_column("price_micros")
    average_price = money_column("average_price_micros")
    hold = money_column("hold_micros")

    def owner(self, order: Order) -> str:
        return link(order.account)

    @admin.display(description="filled")
    def fills(self, order: Order) -> str:
        return f"{order.filled:,} of {order.quantity:,}"


@admin.register(OrderGroup)
class OrderGroupAdmin(ReadOnly, VenueAdmin[OrderGroup]):
    list_display = ["name", "owner", "budget", "spent", "tripped_by", "tripped_at", "deleted_at"]
    list_filter = ["tripped_by", ("deleted_at", admin.EmptyFieldListFilter)]
    list_select_related = ["account__user"]
    search_fields = ["name", "account__user__username"]
    fields = [
        *("name", "owner", "budget", "spent", "max_contracts", "max_cost", "max_leg_cost"),
        *("window_ms", "tripped_by", "tripped_leg", "tripped_at", "trips"),
        *("created_at", "deleted_at"),
    ]

    budget = money_column("budget_micros")
    spent = money_column("spent_micros")
    max_cost = money_column("max_cost_micros", "limit in dollars")
    max_leg_cost = money_column("max_leg_cost_micros", "limit on one leg")
    owner = OrderAdmin.owner


@admin.register(Trade)
class TradeAdmin(BookRowAdmin[Trade]):
    list_display = ["id", "created_at", "symbol", "price", "quantity", "maker", "taker"]
    fields = [
        "created_at",
        "symbol",
        "price",
        "quantity",
        "maker",
        "taker",
        "maker_bought",
        "maker_fee",
        "taker_fee",
    ]
    account_paths = ["maker_order__account", "taker_order__account"]

    price = money_column("price_micros", "YES price")
    maker_fee = money_column("maker_fee_micros")
    taker_fee = money_column("taker_fee_micros")

    def maker(self, trade: Trade) -> str:
        return link(trade.maker_order, trade.maker_order.account)

    def taker(self, trade: Trade) -> str:
        return link(trade.taker_order, trade.taker_order.account)


@admin.register(Position)
class PositionAdmin(BookRowAdmin[Position]):
    list_display = [
        "id",
        "owner",
        "symbol",
        "quantity",
        "cost",
        "realized",
        "taken_back",
        "settled_at",
        "payout",
    ]
    list_filter = [("settled_at", admin.EmptyFieldListFilter)]
    fields = [
        *("owner", "symbol", "quantity", "reserved", "cost", "realized", "gain"),
        *("settled_at", "payout", "taken_back", "withheld"),
    ]

    cost = money_column("cost_micros")
    realized = money_column("realized_micros")
    payout = money_column("payout_micros")
    gain = money_column("gain_micros", "reversible gain")
    taken_back = money_column("reversed_micros", "taken back by a void")
    withheld = money_column("withheld_micros", "withheld from its refund")
    owner = OrderAdmin.owner
