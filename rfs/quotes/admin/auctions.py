from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from combos.staff.admins import ReadOnlyInline, dollars, money_column
from rfs.quotes.admin.base import BaseHistoryInline, RequestAdmin
from rfs.quotes.models import AUCTION_STATES, Auction, AuctionQuote, AuctionStep


class AuctionQuoteInline(ReadOnlyInline):
    model = AuctionQuote
    fields = ["quote", "maker", "state", "price", "quantity", "is_shown", "after", "valid_until"]

    price = money_column("price_micros")

    def get_queryset(self, request: HttpRequest) -> QuerySet[AuctionQuote]:
        return AuctionQuote.objects.select_related("maker__user", "auction").order_by("arrival")

    def quote(self, row: AuctionQuote) -> str:
        return str(row.pk)[:8]

    @admin.display(description="made after")
    def after(self, row: AuctionQuote) -> str:
        return f"{(row.created_at - row.auction.created_at).total_seconds():.3f} s"


class AuctionHistoryInline(BaseHistoryInline):
    model = AuctionStep
    fields = ["at", "subject", "old", "new", "note"]

    @admin.display(description="old status")
    def old(self, step: AuctionStep) -> str:
        return step.old_status if step.quote_id else AUCTION_STATES.get(step.old_status, "")

    @admin.display(description="new status")
    def new(self, step: AuctionStep) -> str:
        return step.new_status if step.quote_id else AUCTION_STATES[step.new_status]


@admin.register(Auction)
class AuctionAdmin(RequestAdmin[Auction]):
    list_display = [
        *("short_id", "created_at", "state", "taker", "symbol", "side", "size"),
        *("winner", "price", "last_look"),
    ]
    list_filter = ["status", "side", "last_look", "created_at"]
    list_select_related = ["account__user", "accepted_quote__maker__user"]
    fields = [
        *("id", "state", "reason", "taker", "combo", "leg_list", "side", "size", "limit"),
        *("fees_included", "winner", "price", "last_look", "order", "maker_order"),
        *("retries", "retried_as"),
        *("created_at", "quote_deadline", "expires_at", "ended_at"),
    ]
    inlines = [AuctionQuoteInline, AuctionHistoryInline]

    limit = money_column("limit_micros", "limit price")

    def size(self, auction: Auction) -> str | None:
        return f"{auction.quantity:,}" if auction.quantity else dollars(auction.notional_micros)

    def winner(self, auction: Auction) -> str | None:
        return str(auction.accepted_quote.maker) if auction.accepted_quote else None

    def price(self, auction: Auction) -> str | None:
        return dollars(auction.accepted_quote.price_micros) if auction.accepted_quote else None
