"""No read works harder because there are more cancelled orders and expired auctions."""

from itertools import product
from pprint import pformat

import pytest
from django.db import connection, transaction

from combos.accounts import recent, sifting
from combos.book.models import Order
from combos.core import clock
from rfs.api.kalshi.wire import Id
from tests.kalshi.trading import READ
from tests.support import kalshi
from tests.support.dead_rows import SPAN, Venue
from tests.support.observe import work_done
from tests.support.rfqs import QUOTES, RFQS


def _reads(venue):
    start, middle, end = (clock.seconds(venue.began + SPAN * n / 2) for n in range(3))
    windows = [
        {},
        {"max_ts": start - 5},
        {"max_ts": middle},
        {"min_ts": middle},
        {"min_ts": end + 5},
    ]
    early, late, quiet = (each.symbol for each in (venue.early, venue.late, venue.quiet))
    books = [{}, *({"ticker": each} for each in (early, late, quiet, f"{quiet},DEAD0"))]
    statuses = [{}, *({"status": each} for each in ("resting", "canceled", "executed"))]
    for book, status, window in product(books, statuses, windows):
        yield READ, book | status | window
    for book in books:
        yield "/portfolio/fills", book
    yield "/portfolio/fills", {"order_id": Id.ORDER.of(venue.order_id)}
    yield f"{READ}/queue_positions", {"market_tickers": f"{early},{late}"}
    for path in ("balance", "positions", "summary/total_resting_order_value"):
        yield f"/portfolio/{path}", {}
    markets = [{}, *({"market_ticker": each} for each in (early, quiet))]
    statuses = [{}, {"status": "open"}, {"status": "closed"}]
    for market, status, whose in product(markets, statuses, [{}, {"user_filter": "self"}]):
        yield RFQS, market | status | whose
    roles = [{"user_filter": "self"}, {"rfq_user_filter": "self"}, {"rfq_id": venue.ids["rfqId"]}]
    for role, status in product(roles, ("", "open", "accepted", "executed", "cancelled")):
        yield QUOTES, role | {"status": status}
    for role, window in product(roles, windows):
        yield QUOTES, role | window


def _costs(venue, bots, dead_rows):
    costs = {}
    with transaction.atomic():
        venue.bury(dead_rows)
        for bot, (path, query) in product(bots, _reads(venue)):
            with work_done() as done:
                bot.read(path, limit=5, **query)
                costs[f"{bot.account} {path} {query}"] = done()
        transaction.set_rollback(True)
    recent.forget_all()
    if connection.vendor == "postgresql":
        connection.check_constraints()
        connection.cursor().execute(f"REINDEX TABLE {Order._meta.db_table}")
    return costs


@pytest.mark.long
@pytest.mark.usefixtures("rfs_on", "rfq_on", "auctions_on", "frozen")
def test_no_read_works_harder_for_more_dead_rows(monkeypatch, settings):
    settings.RFS_RATE_LIMITS = False
    monkeypatch.setattr(sifting, "_FIRST_REACH", 10)
    venue, few, more = Venue(), 6000, 24_000
    bots = [kalshi.bot_of(venue.traders[name]) for name in ("whale", "maker", "minnow")]
    before = _costs(venue, bots, few)
    grown = {
        name: (before[name], cost)
        for name, cost in _costs(venue, bots, more).items()
        if cost > before[name] + more / 40
    }
    assert not grown, pformat(grown)
