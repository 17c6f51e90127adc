from contextlib import suppress

from combos.accounts.ledger import deposit
from combos.catalog.results.resolving import resolve_contract
from combos.feed.retention import prune_log
from combos.feed.writes import writing
from rfs.backoffice.concerns import announce_concerns
from rfs.backoffice.models import Notice
from rfs.backoffice.notices import prune_notices
from tests.support import deals, factories
from tests.support.operator import refusal


def test_a_bet_is_told_from_its_deposit_to_its_payout(app, legs, maker, settings):
    settings.RFS_TAKER_FEE_PPM = 70_000
    start = app.notices()[-1]["id"]
    app.put("customers/ann")
    deposited = app.transfer("ann", "100", memo="<b>hi</b>").json()
    combo = factories.combo(*legs[:2])
    made = factories.place(maker, combo, "buy 10 no 0.60")
    taken = factories.place(app.acting_for("ann"), combo, "buy 10 yes 0.45", clientOrderId="bet-1")
    for each in legs[:2]:
        resolve_contract(each.symbol, "yes")

    notices = app.get(f"feed?after={start}")["data"]
    assert [each["type"] for each in notices] == [
        *("transfer", "trade", "result", "status", "status", "result", "status", "status"),
        *("payout", "payout"),
    ]
    assert notices[0]["data"] == deposited
    trade = notices[1]["data"]
    assert (trade["symbol"], trade["price"], trade["quantity"]) == (combo.symbol, "0.40", "10")
    assert [tuple(trade[role].values()) for role in ("maker", "taker")] == [
        ("maker", made["orderId"], None, "buy", "no", "0.60", "0.00"),
        ("ann", taken["orderId"], "bet-1", "buy", "yes", "0.40", "0.17"),
    ]
    settled = {"symbol": combo.symbol, "event": None, "status": "Settled", "was": "Closed"}
    assert notices[-3]["data"] == settled
    assert sorted(tuple(each["data"].values()) for each in notices[-2:]) == [
        ("ann", combo.symbol, "yes", "10", "4.00", "10.00", "yes"),
        ("maker", combo.symbol, "no", "10", "6.00", "0.00", "yes"),
    ]


def test_a_void_tells_what_it_takes_back_from_a_reseller(app, ann, maker, rival, legs):
    factories.trade(maker, ann, legs[0], 100, "0.28")
    factories.trade(ann, rival, legs[0], 100, "0.90")
    resolve_contract(legs[0].symbol, "void")
    assert sorted((e["customer"], e["outcome"], e["amount"]) for e in app.notices("payout")) == [
        ("ann", None, "-62.00"),
        ("maker", "no", "72.00"),
        ("rival", "yes", "90.00"),
    ]


def test_a_combos_halt_is_told_but_not_its_listing(app, legs, combo):
    app.post("halts", symbol=legs[0].symbol)
    told = [(each["symbol"], each["status"]) for each in app.notices("status")]
    assert told == [(legs[0].symbol, "Halted"), (combo.symbol, "Halted")]


def test_a_ticket_is_told_when_it_is_struck_and_when_it_ends(app, legs, maker, rfq_on):
    deals.ticket(factories.trader("ann", cash=50), maker, *legs[:2], bet=10, odds=3)
    for each in legs[:2]:
        resolve_contract(each.symbol, "yes")
    figures = ("status", "taker", "maker", "stake", "toWin", "profit", "fee")
    assert [tuple(map(each.get, figures)) for each in app.notices("ticket")] == [
        ("active", "ann", "maker", "10.00", "20.00", None, "0.00"),
        ("settled_win", "ann", "maker", "10.00", "20.00", "20.00", "0.20"),
    ]


def test_each_stage_of_a_result_is_told(app, legs):
    symbol = legs[0].symbol
    resolve_contract(symbol, "yes", delay_seconds=60)
    app.post("results/withdraw", symbol=symbol)
    resolve_contract(symbol, "0.35", delay_seconds=60)
    app.post("results/pay", symbol=symbol)
    assert [(e["result"], e["stage"], bool(e["paysAt"])) for e in app.notices("result")] == [
        ("yes", "pending", True),
        ("yes", "withdrawn", False),
        ("0.35", "pending", True),
        ("0.35", "paid", False),
    ]


def test_a_concern_is_told_when_it_changes_and_when_it_is_over(app, legs):
    def look():
        announce_concerns()
        announce_concerns()

    look()
    for each in legs[:2]:
        resolve_contract(each.symbol, "yes", delay_seconds=60)
        look()
    assert app.get("attention")["data"] == app.notices("attention")[-1:]
    for each in legs[:2]:
        app.post("results/pay", symbol=each.symbol)
    look()
    told = [(e["kind"], e["count"], len(e["items"])) for e in app.notices("attention")]
    assert told == [("pending_result", count, count) for count in (1, 2, 0)]


def test_a_write_that_is_undone_tells_nothing(app, taker):
    with writing(), suppress(ZeroDivisionError), writing():
        assert deposit(taker.account, 1, note="")
        raise ZeroDivisionError
    assert not Notice.objects.exists()


def test_the_feed_outlives_the_log_and_says_when_a_cursor_is_gone(app, ann, frozen):
    app.transfer("ann", "2")
    first, second = (each["id"] for each in app.notices())
    frozen.advance(days=6)
    app.transfer("ann", "3")
    prune_log()
    prune_notices()
    assert len(app.get(f"feed?after={first}")["data"]) == 2

    frozen.advance(days=2)
    prune_notices()
    assert refusal(app.send("GET", f"feed?after={first}")) == (410, "CursorGone", None)
    page = app.get(f"feed?after={second}")
    assert [each["data"]["amount"] for each in page["data"]] == ["3.00"] and page == app.get("feed")

    frozen.advance(days=7)
    prune_notices()
    cursor = page["nextCursor"]
    assert app.get(f"feed?after={cursor}") == app.get("feed") == {"data": [], "nextCursor": cursor}
    assert app.send("GET", f"feed?after={int(cursor) + 1}").status_code == 410
    app.transfer("ann", "4")
    assert len(app.get(f"feed?after={cursor}")["data"]) == 1
