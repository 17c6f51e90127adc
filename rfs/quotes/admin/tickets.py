import json

from django.contrib import admin
from django.db.models import Q, QuerySet
from django.http import HttpRequest

from combos.accounts.admin.owners import OwnedAdmin
from combos.catalog.admin.combos import with_symbol_or_leg
from combos.catalog.models import Contract
from combos.catalog.symbols import COMBO_PREFIX, lookup_key
from combos.core.money import exact_number
from combos.staff.admins import (
    ReadOnly,
    ReadOnlyInline,
    Row,
    VenueAdmin,
    id_prefix,
    money_column,
    with_id,
)
from rfs.quotes.admin.base import BaseHistoryInline, RequestAdmin
from rfs.quotes.models import ODDS_SCALE, Draft, Exposure, Quote, Rfq, Step, Ticket


class QuoteInline(ReadOnlyInline):
    model = Quote
    fields = ["quote", "maker", "state", "payout_odds", "payout", "risk", "prices", "valid_until"]

    payout = money_column("payout_micros")
    risk = money_column("risk_micros")

    def get_queryset(self, request: HttpRequest) -> QuerySet[Quote]:
        return Quote.objects.select_related("maker__user").order_by("created_at")

    def quote(self, quote: Quote) -> str:
        return str(quote.pk)[:8]

    def payout_odds(self, quote: Quote) -> str:
        return str(exact_number(quote.odds, ODDS_SCALE))

    @admin.display(description="leg prices")
    def prices(self, quote: Quote) -> str:
        return ", ".join(quote.leg_prices.values()) or "-"


class RfqQuoteInline(QuoteInline):
    fk_name = "rfq"


class DraftQuoteInline(QuoteInline):
    fk_name = "draft"


class RfqHistoryInline(BaseHistoryInline):
    model = Step


class SlipAdmin(RequestAdmin[Row]):
    list_display = ["short_id", "created_at", "state", "taker", "symbol", "stake"]

    stake = money_column("bet_micros", "stake")


@admin.register(Rfq)
class RfqAdmin(SlipAdmin[Rfq]):
    fields = ["id", "state", "taker", "combo", "leg_list", "stake", "created_at", "expires_at"]
    inlines = [RfqQuoteInline, RfqHistoryInline]


@admin.register(Draft)
class DraftAdmin(SlipAdmin[Draft]):
    fields = ["id", "state", "taker", "version", "leg_list", "stake", "created_at", "expires_at"]
    inlines = [DraftQuoteInline]

    def with_symbol(self, term: str) -> Q:
        """It lists no combo, so its legs are known only as the text that it keeps."""
        if (key := lookup_key(term)).startswith(COMBO_PREFIX):
            return Q(symbol=key)
        if leg := Contract.objects.filter(key=key).first():
            named = json.dumps(leg.symbol)
            # PostgreSQL writes a space after the colon, and SQLite keeps the text as it came.
            return Q(legs__icontains=f'"market_ticker": {named}') | Q(
                legs__icontains=f'"market_ticker":{named}'
            )
        return Q(pk__in=[])


@admin.register(Ticket)
class TicketAdmin(ReadOnly, OwnedAdmin[Ticket]):
    list_display = ["id", "created_at", "state", "combo", "taker", "maker", "stake", "risk", "fee"]
    fields = ["rfq", "state", "combo", "taker", "maker", "stake", "risk", "fee", "settled_at"]
    list_filter = ["status"]
    list_select_related = ["combo", "taker__user", "maker__user"]
    search_fields = ["id"]
    search_help_text = (
        "Its id or its RFQ's, a combo's or leg's symbol, or a taker's or maker's name."
    )
    sortable_by = ()

    stake = money_column("stake_micros")
    risk = money_column("risk_micros", "maker's risk")
    fee = money_column("fee_micros")

    def of_accounts(self, account_ids: list[int]) -> Q:
        return Q(taker__in=account_ids) | Q(maker__in=account_ids)

    def matching(self, term: str) -> Q:
        by_id = with_id(term) | id_prefix("rfq__id", term)
        return self.any_of(super().matching(term), by_id, with_symbol_or_leg(term, "combo"))


@admin.register(Exposure)
class ExposureAdmin(ReadOnly, VenueAdmin[Exposure]):
    list_display = ["maker", "gross", "netted", "freed", "is_exact"]
    fields = ["maker", "gross", "netted", "freed", "is_exact", "is_stale"]
    list_select_related = ["maker__user"]
    search_fields = ["maker__user__username"]
    ordering = ["-locked_micros"]

    gross = money_column("gross_micros")
    netted = money_column("locked_micros", "netted (locked)")

    @admin.display(description="freed by netting")
    def freed(self, exposure: Exposure) -> str:
        return (
            f"{1 - exposure.locked_micros / exposure.gross_micros:.0%}"
            if exposure.gross_micros
            else "-"
        )
