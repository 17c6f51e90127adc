"""Markets, their books and their trades."""

from datetime import timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from combos.accounts import recent
from combos.catalog import scanning
from combos.catalog.contracts import amend_contract
from combos.catalog.halts import place_halt, resume_trading
from combos.catalog.idle import delist_idle_combos
from combos.catalog.models import Combo, Contract, Event, EventDetails, HaltReason, Status
from combos.catalog.results.resolving import resolve_contract
from combos.core import clock, duties
from combos.core.clock import rfc3339
from tests.support import factories, kalshi
from tests.support.kalshi import Visitor, refusal
from tests.support.observe import fresh, gather_statistics, work_done

pytestmark = pytest.mark.usefixtures("frozen")
visitor = Visitor()


def market(contract, *names):
    shown = visitor.read(f"/markets/{contract.symbol}")["market"]
    return tuple(shown.get(name) for name in names)


def pages(**query):
    cursor = None
    while cursor != "":
        page = visitor.read("/markets", **query, cursor=cursor or "")
        cursor = page["cursor"]
        yield [each["ticker"] for each in page["markets"]]


def listed(**query):
    return [ticker for page in pages(**query) for ticker in page]


def symbols(*contracts):
    return [each.symbol for each in contracts]


def halt(scope, **terms):
    return place_halt(scope, HaltReason.DATA_INTEGRITY, placed_by="test", **terms)


def now():
    return clock.seconds(clock.now())


def test_a_market_shows_the_top_of_its_book_for_both_sides(legs, rival):
    top = ("yes_bid_dollars", "yes_ask_dollars", "no_bid_dollars", "no_ask_dollars")
    sizes = ("yes_bid_size_fp", "yes_ask_size_fp")
    assert market(legs[0], *top, *sizes) == ("0.0000", "1.0000", "0.0000", "1.0000", "0.00", "0.00")
    for words in ("buy 5 yes 0.40", "buy 2 yes 0.40", "buy 9 yes 0.30", "buy 3 no 0.45"):
        factories.place(rival, legs[0], words)
    factories.place(rival, legs[0], "buy 4 no 0.20")
    assert market(legs[0], *top, *sizes) == ("0.4000", "0.5500", "0.4500", "0.6000", "7.00", "3.00")

    yes, no = [["0.3000", "9.00"], ["0.4000", "7.00"]], [["0.2000", "4.00"], ["0.4500", "3.00"]]
    whole, path = {"yes_dollars": yes, "no_dollars": no}, "/markets/gemi-a-up/orderbook"
    for depth in (0, -1, 100):
        assert visitor.read(path, depth=depth) == {"orderbook_fp": whole}
    best = visitor.read(path, depth=1)["orderbook_fp"]
    assert best == {"yes_dollars": yes[1:], "no_dollars": no[1:]}
    several = visitor.read("/markets/orderbooks", tickers=["GEMI-B-UP", "NONE", "GEMI-A-UP"])
    assert several == visitor.read("/markets/orderbooks", tickers="GEMI-B-UP, GEMI-A-UP")
    assert len(visitor.read("/markets", tickers=["GEMI-B-UP", "GEMI-A-UP"])["markets"]) == 2
    assert several["orderbooks"] == [
        {"ticker": "GEMI-B-UP", "orderbook_fp": {"yes_dollars": [], "no_dollars": []}},
        {"ticker": "GEMI-A-UP", "orderbook_fp": whole},
    ]


def test_the_last_days_figures_part_at_this_time_yesterday(legs, rival, maker, frozen):
    frozen.go_to_midnight()
    for quantity, price, minutes in ((1, "0.20", 70), (2, "0.30", 20), (4, "0.50", 0)):
        factories.trade(rival, maker, legs[0], quantity, price)
        frozen.advance(minutes=minutes)
    figures = ("previous_price_dollars", "volume_24h_fp")
    assert market(legs[0], *figures) == ("0.0000", "7.00")
    frozen.advance(hours=23, minutes=35)
    assert market(legs[0], *figures) == ("0.2000", "6.00")
    frozen.advance(minutes=15)
    assert market(legs[0], *figures) == ("0.3000", "4.00")
    frozen.advance(days=3)
    assert market(legs[0], *figures) == ("0.5000", "0.00")
    factories.trade(maker, rival, legs[0], 3, "0.60")
    totals = market(legs[0], "last_price_dollars", "volume_fp", "open_interest_fp")
    assert totals == ("0.6000", "10.00", "4.00")


@pytest.mark.parametrize(
    ("result", "word", "value"),
    [
        ("yes", "yes", "1.0000"),
        ("no", "no", "0.0000"),
        ("0.123456", "scalar", "0.123456"),
        ("void", "scalar", None),
    ],
)
def test_a_result_is_determined_and_then_finalized(legs, settings, frozen, result, word, value):
    settings.RFS_SETTLEMENT_DELAY_SECONDS = 60
    names = ("status", "result", "settlement_value_dollars", "close_time", "settlement_ts")
    assert market(legs[0], *names) == ("active", "", None, rfc3339(legs[0].expires_at), None)
    resolve_contract(legs[0].symbol, result)
    closed = rfc3339(frozen.now)
    assert market(legs[0], *names) == ("determined", word, value, closed, None)
    assert listed(status="closed") == symbols(legs[0])
    frozen.advance(seconds=90)
    for each in duties._duties:
        each.work()
    paid, paid_ts = rfc3339(frozen.now), now()
    frozen.advance(hours=1)
    amend_contract(fresh(legs[0]))
    assert market(legs[0], *names) == ("finalized", word, value, closed, paid)
    assert listed(min_settled_ts=paid_ts, max_settled_ts=paid_ts) == symbols(legs[0])
    assert listed(min_settled_ts=paid_ts + 1) == listed(status="open", max_settled_ts=now()) == []


def test_a_combo_names_its_legs_and_their_values(settings):
    settings.RFS_VOID_LEGS, settings.RFS_COMBO_TICK_MICROS = "drop", 1000
    soon, late = factories.contract("SOON", days=1), factories.contract("LATE", days=9)
    combo = factories.combo(soon, (late, "No"))
    assert market(combo, "event_ticker", "mve_collection_ticker", "price_level_structure") == (
        (combo.symbol, "KXMVE-ALL", "deci_cent")
    )
    times = market(combo, "close_time", "latest_expiration_time")
    assert times == (rfc3339(soon.expires_at), rfc3339(late.expires_at))
    resolve_contract("LATE", "0.25")
    assert market(combo, "status", "result") == ("closed", "")
    resolve_contract("SOON", "void", void_price="0.50")
    outcome = market(combo, "status", "result", "settlement_value_dollars")
    assert outcome == ("finalized", "scalar", "0.3750")
    assert [list(each.values()) for each in market(combo, "mve_selected_legs")[0]] == [
        ["EV-LATE", "LATE", "no", "0.2500"],
        ["EV-SOON", "SOON", "yes", "0.5000"],
    ]


def test_the_close_follows_the_venues_rules(legs, settings, frozen):
    Contract.objects.filter(pk=legs[0].pk).update(expires_at=None)
    never = "2099-12-31T00:00:00.000Z"
    assert market(legs[0], "close_time", "expected_expiration_time") == (never, None)
    settings.RFS_CASH_OUT = True
    assert market(factories.combo(*legs[:2]), "close_time") == (never,)
    start = frozen.now + timedelta(hours=2)
    Event.objects.filter(pk=legs[1].event_id).update(kickoff_at=start)
    assert market(legs[1], "close_time") == (rfc3339(legs[1].expires_at),)
    settings.RFS_AT_START, settings.RFS_CASH_OUT = "close", False
    for each in (legs[1], factories.combo(*legs[1:3])):
        assert market(each, "close_time") == (rfc3339(start),)


def test_each_status_has_its_filter(legs, combo):
    paused, _, unopened, settled, void, _ = legs
    EventDetails.objects.create(subject=unopened.event, is_prelaunch=True)
    for each in (paused, unopened):
        halt(each)
    resolve_contract(settled.symbol, "yes")
    resolve_contract(void.symbol, "void")
    assert market(unopened, "status") + market(combo, "status") == ("initialized", "inactive")
    assert listed(status="unopened") == symbols(unopened)
    assert listed(status="paused") == symbols(combo, paused)
    assert listed(status="open") == symbols(legs[5], legs[1])
    assert listed(status="settled") == symbols(void, settled)
    assert listed(status="closed") == []


def test_an_expiry_shows_before_any_sweep_has_stored_it(legs, combo, frozen):
    frozen.advance(days=31)
    assert fresh(combo).status == Status.ACTIVE
    assert market(legs[0], "status") == market(combo, "status") == ("closed",)
    assert listed(status="open") == []


def test_a_delisted_combo_is_found_only_by_name(legs, combo, frozen):
    frozen.advance(days=8)
    delist_idle_combos()
    assert market(combo, "status") == ("inactive",)
    assert listed(mve_filter="only") == []
    assert listed(tickers=combo.symbol) == listed(event_ticker=combo.symbol) == symbols(combo)


def test_markets_are_filtered_by_name_and_kind(race, legs, combo):
    assert listed(limit=3) == symbols(combo, *legs[::-1], *race[::-1])
    assert listed(tickers="hare,NONE,GEMI-A-UP", limit=1) == ["GEMI-A-UP", "HARE"]
    assert listed(event_ticker="RACE") == listed(series_ticker="race") == symbols(*race[::-1])
    assert listed(event_ticker="RACE", tickers="SNAIL,GEMI-A-UP") == ["SNAIL"]
    assert listed(mve_filter="only") == listed(series_ticker="KXMVE-ALL") == symbols(combo)
    assert listed(mve_filter="exclude") == symbols(*legs[::-1], *race[::-1])
    assert listed(series_ticker=combo.symbol) == []
    assert listed(event_ticker="NONE") == listed(event_ticker="RACE", mve_filter="only") == []
    assert visitor.read("/markets", cursor="junk") == visitor.read("/markets")


def test_markets_are_filtered_by_time(frozen):
    old, began = factories.contract("OLD", days=1), now()
    frozen.advance(hours=1)
    new = factories.contract("NEW", days=5)
    both = factories.combo(old, new)
    assert listed(max_created_ts=began) == listed(max_updated_ts=began) == ["OLD"]
    assert listed(min_created_ts=now()) == symbols(both, new)
    assert listed(max_close_ts=began + 86_400) == symbols(both, old)
    assert listed(min_close_ts=began + 86_401) == ["NEW"]
    frozen.advance(hours=1)
    halt(old)
    assert listed(min_updated_ts=now()) == symbols(both, old)


def test_bad_queries_name_their_fault(legs):
    for path, query in (
        ("/markets", {"limit": 1001}),
        ("/markets", {"status": "active"}),
        ("/markets", {"min_close_ts": "soon"}),
        ("/markets", {"max_close_ts": 10**15}),
        ("/markets/orderbooks", {"tickers": ["A"] * 101}),
        ("/markets/trades", {"cursor": "junk"}),
        ("/markets/GEMI-A-UP/orderbook", {"depth": "deep"}),
        ("/events", {"status": "paused"}),
        ("/events/multivariate", {"cursor": "junk"}),
    ):
        response = visitor.get(path, **query)
        assert refusal(response) == (400, "bad_request")
        assert response.json()["msg"].startswith(*query)
    for path in ("/markets/NONE", "/markets/%00/orderbook"):
        assert refusal(visitor.get(path)) == (404, "market_not_found")


def test_trades_come_newest_first_with_the_takers_side(legs, rival, maker, frozen):
    factories.trade(rival, maker, legs[0], 1, "0.20")
    frozen.advance(seconds=10)
    factories.place(rival, legs[1], "buy 2 yes 0.30")
    factories.place(maker, legs[1], "buy 2 no 0.70")
    middle = now()
    frozen.advance(seconds=10)
    factories.trade(rival, maker, legs[0], 3, "0.40")

    def counts(**query):
        page = visitor.read("/markets/trades", **query)
        rest = counts(**query | {"cursor": page["cursor"]}) if page["cursor"] else []
        return [int(each["count_fp"][0]) for each in page["trades"]] + rest

    assert counts(limit=2) == counts(is_block_trade="false") == [3, 2, 1]
    assert counts(ticker="GEMI-A-UP", limit=1) == [3, 1]
    assert (counts(min_ts=middle), counts(max_ts=middle)) == ([3, 2], [2, 1])
    assert counts(ticker="NONE") == counts(is_block_trade="true") == []
    bought, sold, _ = visitor.read("/markets/trades")["trades"]
    names = ("ticker", "yes_price_dollars", "no_price_dollars", "taker_side", "taker_book_side")
    assert [bought[name] for name in names] == ["GEMI-A-UP", "0.4000", "0.6000", "yes", "bid"]
    assert [sold[name] for name in names] == ["GEMI-B-UP", "0.3000", "0.7000", "no", "ask"]


def test_the_exchange_is_paused_by_a_halt_of_the_whole_market(legs, frozen):
    halt(legs[0])
    end = frozen.now + timedelta(hours=2)
    halt(None, starts_at=frozen.now + timedelta(hours=1), ends_at=end)
    assert visitor.read("/exchange/status") == {"exchange_active": True, "trading_active": True}
    frozen.advance(hours=1)
    paused = {"exchange_active": True, "trading_active": False}
    resumes = {"exchange_estimated_resume_time": rfc3339(end)}
    assert visitor.read("/exchange/status") == paused | resumes
    assert market(legs[1], "status") == ("inactive",)
    place_halt(None, HaltReason.MARKET_WIDE, placed_by="test")
    assert visitor.read("/exchange/status") == paused
    resume_trading(None)
    assert visitor.read("/exchange/status")["trading_active"]


def test_a_long_page_takes_no_more_queries_than_a_short_one(settings, monkeypatch):
    settings.RFS_RATE_LIMITS = False
    # Or the flag may be read again while the queries are being counted.
    monkeypatch.setattr(recent, "_FRESH_SECONDS", 3600)

    def queries_with_more(name, pairs):
        for number in range(pairs):
            event = factories.event(f"{name}{number}", exclusive=True)
            rivals = [factories.contract(f"{event}-{each}", of=event) for each in "AB"]
            factories.combo(*((each, "No") for each in rivals))
            halt(rivals[0])
        visitor.read("/exchange/status")
        with CaptureQueriesContext(connection) as queries:
            visitor.read("/markets", limit=1000)
            visitor.read("/events", with_nested_markets="true")
        return len(queries)

    assert queries_with_more("FEW", 17) == queries_with_more("MANY", 20)


def bury(count, like, **fields):
    """Copies of a combo, but for its legs' rows."""
    first = Contract.objects.count()
    terms = {"created_at": like.created_at, "updated_at": like.updated_at, "label": "Dead"}
    Contract.objects.bulk_create(
        Contract(symbol=f"DEAD{n}", key=f"DEAD{n}", leg_key=f"{like.leg_key}{n}", **terms | fields)
        for n in range(first, first + count)
    )
    gather_statistics()


def test_a_page_looks_at_only_so_many_combos_and_misses_none(legs, combo, monkeypatch, frozen):
    monkeypatch.setattr(scanning, "MOST_LOOKED_AT", 2)
    others = [factories.combo(legs[0], each) for each in legs[2:]]
    bury(7, combo, status=Status.DELISTED)
    frozen.advance(seconds=5)
    last = factories.combo(*legs[1:3])
    found = list(pages(status="open", limit=2))
    assert [] in found
    assert sum(found, []) == symbols(last, *others[::-1], combo, *legs[::-1])  # noqa: RUF017
    assert list(pages(min_created_ts=now())) == [symbols(last)]


def test_no_list_works_harder_for_more_dead_combos(legs, combo, monkeypatch, frozen):
    monkeypatch.setattr(scanning, "MOST_LOOKED_AT", 100)
    frozen.advance(hours=1)
    queries = [
        *({"status": each} for each in ("open", "paused", "unopened", "closed")),
        *({"mve_filter": "exclude"}, {"tickers": "GEMI-A-UP"}, {"event_ticker": "EV-GEMI-A-UP"}),
        *({"series_ticker": "EV-GEMI-A-UP"}, {"min_settled_ts": now()}, {"max_created_ts": 1}),
        *({"min_close_ts": now()}, {"min_updated_ts": now()}, {"max_close_ts": 1}),
    ]
    calls = [("/markets", each) for each in queries]
    calls += [(each, {}) for each in ("/events", "/series", "/multivariate_event_collections")]
    calls += [("/events", {"status": each}) for each in ("open", "settled")]

    def costs(more):
        bury(more, combo, status=Status.SETTLED, resolution="no")
        for path, query in calls:
            with work_done() as done:
                visitor.read(path, **query)
                yield done()

    before, after = list(costs(2500)), list(costs(5000))
    assert Combo.objects.count() > 7500
    measured = zip(calls, before, after, strict=True)
    assert not [(call, old, new) for call, old, new in measured if new > old + 200]
    assert list(pages(min_settled_ts=now())) == [[]]


def test_unsigned_lists_also_count_against_the_address(legs, settings):
    settings.RFS_PUBLIC_REQUESTS_PER_MINUTE = 2
    bot = kalshi.bot("ann")
    assert [visitor.get("/markets").status_code for _ in range(3)] == [200, 200, 429]
    assert visitor.get("/markets/GEMI-A-UP").status_code == bot.get("/markets").status_code == 200
