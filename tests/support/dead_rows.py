"""A venue whose few rows that matter lie under one account's dead ones, and every call on it."""

from datetime import timedelta
from itertools import product
from unittest.mock import patch
from urllib.parse import urlencode

from django.contrib import admin
from django.db import connection, transaction
from django.test import override_settings

from combos.book.models import Order
from combos.core import clock
from rfs.quotes.models import AUCTION_STATES, Auction, AuctionQuote, LastLook, QuoteStatus
from tests.support import auctions, deals, factories
from tests.support.clients import AUCTIONS, MARKETS, ORDER, RFS
from tests.support.factories import order_body, place
from tests.support.observe import gather_statistics
from tests.support.operator import ROOT, Operator
from tests.support.staff import Staff, admin_url

# The dead rows are spread over this long, up to an hour ago.
SPAN = timedelta(hours=10)


class Venue:
    """`whale` owns the dead rows, and `maker` quoted in its auctions. `minnow` has none."""

    def __init__(self):
        self.began = clock.now().replace(microsecond=0) - SPAN - timedelta(hours=1)
        self.legs = [factories.contract(f"DEAD{number}") for number in range(6)]
        self.traders = {
            name: factories.trader(name, maker=True, employee=True, cash=10**6)
            for name in ("whale", "maker", "minnow")
        }
        with (
            patch.object(clock, "source", return_value=self.began - timedelta(minutes=5)),
            # With Redis, closing an auction waits a moment, which this clock would never pass.
            override_settings(ALLOWED_HOSTS=["*"], REDIS_URL="", **auctions.PATIENT),
        ):
            self._trade_a_little(*self.traders.values())
        self.headers = {name: each.bearer for name, each in self.traders.items()} | {
            "operator": Operator().client.bearer,
            "staff": {"Cookie": f"sessionid={Staff().session.session_key}"},
        }

    def _trade_a_little(self, whale, maker, minnow):
        pairs = [self.legs[start : start + 2] for start in (0, 2, 4)]
        self.early, self.late, self.quiet = books = [factories.combo(*pair) for pair in pairs]
        for pair, book in zip(pairs, books, strict=True):
            whale.post(RFS, factories.rfs_body(*pair))
            for taker in (whale, minnow):
                auctions.trade(taker, maker, book)
                auctions.trade(taker, maker, book, side="Sell", quantity=1)
                auctions.confirm(maker, auctions.won(taker, maker, book), False)
                deals.ticket(taker, maker, *pair)
                place(taker, book, "buy 5 yes 0.01")
                dead = place(taker, book, "sell 1 no 0.99", timeInForce="immediate-or-cancel")
                assert dead["status"] == "cancelled"
        self.order_id = place(whale, self.early, "buy 1 yes 0.02")["orderId"]
        whale.post(f"{ORDER}/cancel", {"orderId": self.order_id})
        self.ids = auctions.offered(whale, maker, self.early)
        deals.make_due(Auction.objects.filter(pk=self.ids["rfqId"]), "expires_at")
        assert auctions.state(whale, self.ids["rfqId"]) == "EXPIRED"

    def bury(self, count):
        """This many cancelled orders, and as many expired auctions with a quote each.

        Copied in bulk from real ones. The first half are on one combo, and the rest on another.
        """
        is_sqlite = connection.vendor == "sqlite"
        seconds = f"(n * {SPAN.total_seconds()} / {count})"
        start = f"'{self.began:%Y-%m-%d %H:%M:%S}'"
        moment = (
            f"strftime('%Y-%m-%d %H:%M:%f001', {start}, '+' || {seconds} || ' seconds')"
            if is_sqlite
            else f"{start}::timestamp AT TIME ZONE 'UTC' + {seconds} * interval '1 second'"
        )
        # Rising, which fills an index several times faster than random ids do.
        key = (
            "printf('%08x%024x', n, 0)"
            if is_sqlite
            else "rpad(lpad(to_hex(n), 8, '0'), 32, '0')::uuid"
        )
        book = f"CASE WHEN 2 * n < {count} THEN {self.early.pk} ELSE {self.late.pk} END"
        times = {"created_at": moment, "ended_at": moment}
        with transaction.atomic():
            _copy(Order, self.order_id, count, id=None, contract_id=book, **times)
            _copy(Auction, self.ids["rfqId"], count, id=key, combo_id=book, **times)
            _copy(
                AuctionQuote, self.ids["quoteId"], count, id=key, auction_id=key, created_at=moment
            )
        gather_statistics()

    def calls(self):
        """Each is who makes it, its method, its path and its body. All can be made again."""
        own = [(who, *call) for who in self.traders for call in self._customers()]
        pages = [("staff", "GET", path, None) for path in self._pages()]
        return [*own, *(("operator", *call) for call in self._operators()), *pages]

    def queries(self):
        """For gRPC: who asks, the method and its request."""
        statuses = [f"RFQ_STATUS_{each}" for each in ("OPEN", "CLOSED", "EXPIRED")]
        rfqs = [{}, {"rfq_id": self.ids["rfqId"]}, *({"status": each} for each in statuses)]
        quotes = [{}, {"rfq_id": self.ids["rfqId"]}, {"quote_id": self.ids["quoteId"]}]
        quotes += ({"status": f"QUOTE_STATUS_{each.upper()}"} for each in QuoteStatus.values)
        return [
            *(("minnow", "GetRFQs", each) for each in rfqs),
            *((who, "GetQuotes", each) for who in self.traders for each in quotes),
        ]

    def streams(self):
        own = [f"{each}@account" for each in ("orders", "positions", "balances", "requestForQuote")]
        return [*own, f"{self.early.symbol}@depth20", "requestForStream", "rfqEvents"]

    def _customers(self):
        start, middle, end = (clock.milliseconds(self.began + SPAN * n / 2) for n in range(3))
        windows = [
            *({}, {"to": start - 1000}, {"to": middle}, {"from": middle}, {"from": end + 1000}),
            {"from": start, "to": middle},
        ]
        books = [{}, *({"symbol": each.symbol} for each in (self.early, self.late, self.quiet))]
        statuses = [{}, {"status": "filled"}, {"status": "cancelled"}]
        for book, status, window in product(books, statuses, windows):
            yield "POST", f"{MARKETS}/orders/history", book | status | window
        for book in books:
            yield "POST", f"{MARKETS}/orders/active", book
            yield "POST", "/v1/mytrades", book
            yield "POST", f"{ORDER}/cancel-all", book | {"side": "ask", "quotes": True}
        symbol, leg = self.early.symbol, self.legs[0].symbol
        yield "POST", f"{ORDER}/cancel-all", {"leg": leg, "side": "ask"}
        yield "POST", ORDER, order_body(self.early, "buy 1 no 0.01", timeInForce="fill-or-kill")
        bid = {"symbol": symbol, "bid": "0.01", "bidSize": "1"}
        yield "POST", f"{MARKETS}/quotes", {"quotes": [bid]}
        for path in (
            "prediction-markets/positions",
            "prediction-markets/positions/settled",
            "balances",
            "statement",
        ):
            yield "POST", f"/v1/{path}", {}
        for path in (
            *(f"{AUCTIONS}?state={state}" for state in ("", *AUCTION_STATES.values())),
            *(RFS, f"{MARKETS}/combos", f"{MARKETS}/combos/{symbol}", f"{MARKETS}/events"),
            *(f"{MARKETS}/groups", f"{MARKETS}/fair-prices"),
            *(f"/v1/{each}/{symbol}" for each in ("book", "trades", "pubticker")),
            *("/v1/positions", "/v1/mm/quotes", "/v1/markets/exclusion-groups"),
        ):
            yield "GET", path, None

    def _operators(self):
        reads = ("customers", "customers/whale", "customers/whale/statement", "transfers", "halts")
        day = self.began.date()
        for path in (*reads, "attention", "feed", f"reports/daily?from={day}&to={day}"):
            yield "GET", f"{ROOT}/{path}", None
        leg = {"symbol": self.legs[0].symbol}
        yield "POST", f"{ROOT}/results", {"results": [leg | {"result": "no"}], "dryRun": True}
        yield "POST", f"{ROOT}/halts", leg
        yield "POST", f"{ROOT}/resumes", leg

    def _pages(self):
        whale = self.traders["whale"].account
        yield from ("/", "/admin/", "/admin/?window=week")
        yield from (admin_url(type(whale), page, whale.pk) for page in ("change", "exposure"))
        yield admin_url(type(self.early), "change", self.early.pk)
        names = [*self.traders, "nobody", self.early.symbol, self.quiet.symbol]
        owners = [{"account": each.account.pk} for each in self.traders.values()]
        tomorrow = f"{clock.now() + timedelta(days=1):%F} 00:00:00+00:00"
        filters = {
            Order: [
                *({"status__exact": each} for each in ("open", "filled", "cancelled")),
                *({"side__exact": each} for each in ("buy", "sell")),
                *({"outcome__exact": each} for each in ("yes", "no")),
            ],
            Auction: [
                *({"status__exact": each} for each in ("open", "executed", "expired")),
                *({"side__exact": each} for each in ("Buy", "Sell")),
                *({"last_look__exact": LastLook.DECLINED}, {"created_at__gte": tomorrow}),
            ],
        }
        terms = {
            Order: [self.order_id],
            Auction: [*self.ids.values(), *(each.symbol for each in self.legs[::2])],
        }
        for model, page in admin.site._registry.items():
            searches = [{"q": each} for each in (*names, *terms.get(model, ()))]
            narrowings = [
                {},
                *searches[: None if model in filters else 1] * bool(page.search_fields),
            ]
            for one, other in product(
                narrowings + owners * (model in filters), [{}, *filters.get(model, ())]
            ):
                yield f"{admin_url(model, 'changelist')}?{urlencode(one | other)}"


def _copy(model, pk, count, **expressions):
    """Copies of one row. Each expression may use `n`, and None leaves a column out."""
    columns = {each.column: f'"{each.column}"' for each in model._meta.concrete_fields}
    values = {name: sql for name, sql in (columns | expressions).items() if sql}
    table, key = model._meta.db_table, model._meta.pk.get_db_prep_value(pk, connection)
    connection.cursor().execute(
        f"WITH RECURSIVE numbers (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM numbers "
        f"WHERE n + 1 < {count}) INSERT INTO {table} ({', '.join(map(columns.get, values))}) "
        f"SELECT {', '.join(values.values())} FROM numbers CROSS JOIN {table} WHERE id = '{key}'"
    )
