from datetime import datetime

from django.contrib import admin
from django.db.models import OuterRef, Q, QuerySet, Subquery
from django.db.models.lookups import IsNull
from django.http import HttpRequest

from combos.accounts.admin.sifted import Lead, SiftedAdmin
from combos.accounts.indexes import along
from combos.accounts.sifting import Way, in_any_order
from combos.catalog.models import Contract
from combos.catalog.symbols import lookup_key
from combos.staff.admins import ReadOnlyInline, dollars, id_prefix, link, money_column
from rfs.quotes.admin.base import BaseHistoryInline, RequestAdmin
from rfs.quotes.auctions import listings
from rfs.quotes.models import AUCTION_STATES, Auction, AuctionQuote, AuctionStep

_NEWEST_QUOTES = 50
_MOST_LISTED = 1000


class AuctionQuoteInline(ReadOnlyInline):
    model = AuctionQuote
    fields = ["quote", "maker", "state", "price", "quantity", "is_shown", "after", "valid_until"]

    def price(self, row: AuctionQuote) -> str | None:
        if not row.is_two_sided:
            return dollars(row.price_micros)
        sides = row.both_sides.items()
        return ", ".join(f"{'bid' if bid else 'ask'} {dollars(price)}" for bid, (price, _) in sides)

    def get_queryset(self, request: HttpRequest) -> QuerySet[AuctionQuote]:
        latest = AuctionQuote.objects.filter(is_replaced=False)
        return latest.select_related("maker__user", "auction").order_by("arrival")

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


def _lead_through(quotes: QuerySet[AuctionQuote], span: Q) -> Lead:
    # For EXISTS, PostgreSQL may read all of these quotes first.
    one = Subquery(quotes.filter(auction=OuterRef("pk")).order_by().values("auction")[:1])
    has_one = Q(IsNull(one, False))
    return Lead(has_one, in_any_order(quotes.values("auction")), span)


def _lead_to_combo(combo: Contract) -> Lead:
    return Lead(Q(combo=combo.pk), listings.by("combo_id", combo.pk))


def _lead_to_leg(leg: Contract) -> Lead:
    """Its lists end with 0 for the reason that `along` gives."""
    own = Auction.objects.filter(combo__id__in=[OuterRef("combo"), 0])
    newest = Subquery(own.order_by("-combo_id", "-created_at").values("created_at")[:1])
    latest = {pk: at for pk, at in leg.uses.values_list("combo", newest) if at}
    # Given a subquery, PostgreSQL may read every combo's auctions to join them.
    combos = [*latest, 0] if len(latest) <= _MOST_LISTED else leg.uses.values("combo")
    has_it = Q(combo__in=combos)
    found = Auction.objects.filter(has_it).order_by("combo_id", "created_at")
    return Lead(has_it, in_any_order(found), _up_to(max(latest.values(), default=None)))


def _up_to(moment: datetime | None) -> Q:
    return Q(created_at__lte=moment) if moment else Q()


@admin.register(Auction)
class AuctionAdmin(SiftedAdmin[Auction], RequestAdmin[Auction]):
    ordering = ["-created_at", "-pk"]
    list_display = [
        *("short_id", "created_at", "state", "taker", "symbol", "side", "size"),
        *("winner", "price", "last_look"),
    ]
    list_filter = ["status", "side", "last_look", "created_at"]
    list_select_related = ["account__user", "accepted_quote__maker__user"]
    fields = [
        *("id", "state", "reason", "taker", "contract", "leg_list", "side", "size", "limit"),
        *("is_sealed", "is_shared", "fees_included", "winner", "price", "last_look"),
        *("order", "maker_order", "retries", "retried_as"),
        *("created_at", "quote_deadline", "expires_at", "ended_at"),
    ]
    inlines = [AuctionQuoteInline, AuctionHistoryInline]

    limit = money_column("limit_micros", "limit price")

    def leads_to_account(self, account_id: int) -> list[Lead]:
        as_taker = Lead(Q(account=account_id), listings.by("account_id", account_id))
        quotes = along(AuctionQuote.objects.all(), "maker_id", account_id, "-created_at")
        # An auction is older than its quotes, unless a clock was put back between them.
        times = quotes.values_list("created_at", "auction__created_at")[:_NEWEST_QUOTES]
        return [as_taker, _lead_through(quotes, _up_to(max(map(max, times), default=None)))]

    def leads_to(self, term: str) -> list[Lead]:
        by_id = id_prefix("pk", term)
        leads = [
            Lead(by_id, in_any_order(Auction.objects.filter(by_id))),
            _lead_through(AuctionQuote.objects.filter(by_id), Q()),
        ]
        if contract := Contract.objects.filter(key=lookup_key(term)).first():
            leads.append(_lead_to_combo(contract))
            if not contract.is_combo:
                leads.append(_lead_to_leg(contract))
        return leads

    def ways_for(self, chosen: dict[str, str], account_id: int | None) -> list[Way]:
        ways = [listings.with_status([chosen["status"]])] if "status" in chosen else []
        return ways + [
            listings.by(name, chosen[name]) for name in ("last_look", "side") if name in chosen
        ]

    def span(self, request: HttpRequest) -> Q:
        bounds = ("created_at__gte", "created_at__lt")
        given = {name: request.GET.getlist(name) for name in bounds}
        return Q(**{name: values[0] for name, values in given.items() if len(values) == 1})

    def contract(self, auction: Auction) -> str:
        return link(auction.combo, page=None if auction.legs else "catalog_contract")

    def size(self, auction: Auction) -> str | None:
        return f"{auction.quantity:,}" if auction.quantity else dollars(auction.notional_micros)

    def winner(self, auction: Auction) -> str | None:
        return str(auction.accepted_quote.maker) if auction.accepted_quote else None

    def price(self, auction: Auction) -> str | None:
        return dollars(auction.accepted_quote.price_micros) if auction.accepted_quote else None
