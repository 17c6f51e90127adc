"""However it is found, a list holds what the plain query gives."""

import random
from datetime import timedelta
from itertools import product
from urllib.parse import parse_qsl, urlsplit

import pytest
from django.db.models import F, Q

from combos.accounts import sifting
from combos.book import listings
from combos.book.models import Order
from combos.catalog.admin.combos import with_symbol_or_leg
from combos.staff.admins import CappedPaginator, id_prefix, with_id
from rfs.quotes.auctions import listings as auction_listings
from rfs.quotes.models import Auction, AuctionQuote, QuoteStatus, RfqStatus
from tests.support.dead_rows import SPAN, Venue
from tests.support.staff import Staff, admin_url

pytestmark = pytest.mark.usefixtures("rfs_on", "rfq_on", "auctions_on", "frozen")
SLICES = [slice(0, 3), slice(2, 9), slice(40, 45), slice(0, 500)]


@pytest.fixture
def venue(monkeypatch):
    monkeypatch.setattr(sifting, "_FIRST_REACH", 2)
    monkeypatch.setattr(listings, "MOST_ROWS_OUT_OF_ORDER", 2)
    monkeypatch.setattr(CappedPaginator, "cap", 60)
    venue, chance = Venue(), random.Random(1)
    venue.bury(160)
    for pk in Order.objects.filter(pk__gt=venue.order_id).values_list("pk", flat=True):
        Order.objects.filter(pk=pk).update(
            side=chance.choice(["buy", "buy", "sell"]),
            outcome=chance.choice(["yes", "no"]),
            ended_at=F("created_at") + timedelta(hours=chance.choice([0, 0, 0, 1, 6])),
        )
    return venue


def assert_same(sifted, rows):
    expected = list(rows)
    assert [sifted[part] for part in SLICES] == [expected[part] for part in SLICES]


def test_a_customers_orders(venue):
    moments = [None, *(venue.began + SPAN * share for share in (0, 0.3, 0.8))]
    for trader, book in product(venue.traders.values(), (None, venue.early, venue.quiet)):
        account_id, symbol = trader.account.pk, book and book.symbol.lower()
        own = Order.objects.filter(Q(contract=book) if book else Q(), account=account_id)
        own = own.order_by("-pk")
        assert_same(listings.open_orders_of(account_id, symbol), own.filter(status="open"))
        for status, start, end in product((None, "filled", "cancelled"), moments, moments):
            wanted = {"status": status, "ended_at__gte": start, "ended_at__lt": end}
            assert_same(
                listings.ended_orders_of(account_id, symbol, status, start, end),
                own.exclude(status="open").filter(**{k: v for k, v in wanted.items() if v}),
            )


def test_history_keeps_the_orders_placed_after_a_clock_was_put_back(venue):
    newest, earlier = Order.objects.latest("pk"), venue.began + SPAN / 10
    Order.objects.filter(pk=newest.pk).update(created_at=earlier, ended_at=earlier)
    found = listings.ended_orders_of(newest.account_id, None, None, None, venue.began + SPAN / 2)
    assert found[0:1] == [newest]


def test_auctions_and_their_quotes(venue):
    auctions, quotes = (
        each.objects.order_by("-created_at", "-pk") for each in (Auction, AuctionQuote)
    )
    for statuses in (None, ["executed"], ["expired", "failed"]):
        wanted = Q(status__in=statuses) if statuses else Q()
        assert_same(auction_listings.auctions_in(statuses), auctions.filter(wanted))
    for trader, status in product(venue.traders.values(), (None, *{*RfqStatus, *QuoteStatus})):
        me, wanted = trader.account.pk, Q(status=status) if status else Q()
        own = auctions.filter(wanted, account=me).order_by("-created_at", "pk")
        assert_same(auction_listings.auctions_of(me, status), own)
        assert_same(auction_listings.quotes_of_maker(me, status), quotes.filter(wanted, maker=me))
        shown = quotes.filter(wanted, auction__account=me, is_shown=True)
        assert_same(auction_listings.quotes_shown_to(me, status), shown)


def _naming(model, term):
    if model is Order:
        return Q(account__user__username=term) | Q(contract__symbol=term) | with_id(term)
    parties = Q(account__user__username=term) | Q(quotes__maker__user__username=term)
    ids = id_prefix("pk", term) | id_prefix("quotes__id", term)
    return parties | ids | with_symbol_or_leg(term, "combo")


@pytest.mark.parametrize(("model", "order"), [(Order, []), (Auction, ["-created_at"])])
def test_the_admins_lists(venue, model, order):
    staff, url = Staff(), admin_url(model, "changelist")
    names = {str(each.account.pk): name for name, each in venue.traders.items()}
    for path in (path for _, _, path, _ in venue.calls() if path.startswith(url)):
        query = dict(parse_qsl(urlsplit(path).query))
        term = names.get(query.pop("account", None)) or query.pop("q", None)
        rows = model.objects.filter(_naming(model, term) if term else Q(), **query)
        expected = list(rows.distinct().order_by(*order, "-pk")[:60])
        for page in (1, 2) if len(expected) > 50 else (1,):
            shown = staff.get(f"{path}&p={page}").context["cl"]
            assert shown.result_count == len(expected), path
            assert list(shown.result_list) == expected[50 * (page - 1) : 50 * page], path
    for odd in ("all=", "o=1", "side__exact=buy&side__exact=sell", "status__exact=x", "account=0"):
        assert staff.get(f"{url}?{odd}", follow=True).status_code == 200
