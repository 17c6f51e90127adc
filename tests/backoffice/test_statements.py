"""Statements and the daily report, against the ledger added up naively."""

import random
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from combos.accounts.ledger import deposit, wallet_of
from combos.accounts.models import Account, House, Transfer
from combos.catalog.results.resolving import resolve_contract
from rfs.backoffice import reports
from rfs.backoffice.models import Checkpoint
from tests.support import deals, factories
from tests.support.operator import csv_rows, refusal

HOSTILE = '=HYPERLINK("x"),\r\n"<b>'


@pytest.fixture
def fees(settings):
    settings.RFS_TAKER_FEE_PPM, settings.RFS_RATE_LIMITS = 70_000, False


def test_a_statement_tells_a_bets_whole_story(app, ann, maker, legs, combo, fees):
    factories.trade(maker, ann, combo, 10, "0.40")
    for each in legs[:2]:
        resolve_contract(each.symbol, "yes")
    app.transfer("ann", "5", "withdrawal", memo="To the bank")
    bet = "Event EV-GEMI-A-UP: Label GEMI-A-UP (Yes) + Event EV-GEMI-B-UP: Label GEMI-B-UP (Yes)"
    entries = app.every("customers/ann/statement?limit=2")
    assert [(e["kind"], e["amount"], e["balance"], e["description"]) for e in entries] == [
        ("deposit", "100.00", "100.00", ""),
        ("trade", "-4.00", "96.00", bet),
        ("fee", "-0.17", "95.83", bet),
        ("payout", "10.00", "105.83", bet),
        ("withdrawal", "-5.00", "100.83", "To the bank"),
    ]
    assert entries[1]["symbol"] == combo.symbol
    assert app.every("customers/ann/statement?limit=2&order=newest") == entries[::-1]
    own = ann.post("/v1/statement", {"limit": 500}).json()["data"]
    assert own == [{key: each[key] for key in each if key != "note"} for each in entries]


def test_a_customer_sees_no_one_elses_entries_and_no_note_of_staffs(app, ann, taker):
    deposit(taker.account, 1, note="staff sam: suspected of fraud")
    assert "fraud" in app.get("customers/taker/statement")["data"][0]["note"]
    for body in ({}, {"format": "csv"}):
        response = taker.post("/v1/statement", body)
        said = response.getvalue().decode()
        assert "0.000001" in said and "fraud" not in said and "100.00" not in said
    assert taker.signed_post("/v1/statement", {"limit": 1}).status_code == 200


def test_periods_neither_overlap_nor_miss(app, frozen):
    app.put("customers/ann")
    frozen.now = datetime(2030, 1, 1, 23, 59, 59, 999_999, UTC)
    for amount in "123":
        app.transfer("ann", amount)
        frozen.advance(**{"microseconds" if amount == "1" else "days": 1})

    def balances(query):
        return [each["balance"] for each in app.get(f"customers/ann/statement?{query}")["data"]]

    assert balances("to=2030-01-01") == balances("to=2030-01-02T00:00:00Z") == ["1.00"]
    assert balances("from=2030-01-02&to=2030-01-02") == ["3.00"]
    assert balances("from=2030-01-02T01:00:00%2B01:00") == ["3.00", "6.00"]
    for query, field in [("from=yesterday", "from"), ("to=2030-01-01T00:00", "to")]:
        assert refusal(app.send("GET", f"customers/ann/statement?{query}"))[::2] == (400, field)
    assert (
        app.send("GET", "customers/ann/statement?from=2031-01-01&to=2030-01-01").status_code == 400
    )


def test_the_csv_is_whole_and_keeps_text_as_text(app, ann):
    account = Account.objects.get()
    for _ in range(501):
        deposit(account, 1, note="")
    app.transfer("ann", "1", "withdrawal", memo=HOSTILE)
    rows = csv_rows(app.send("GET", "customers/ann/statement?format=csv"))
    assert len(rows) == 503
    last = (rows[-1]["amount"], rows[-1]["balance"], rows[-1]["description"])
    assert last == ("-1.00", "99.000501", f"'{HOSTILE}")


def a_busy_week(app, frozen, seed):
    rng, people = random.Random(seed), [factories.trader(n, maker=True, cash=500) for n in "abc"]
    for number in range(6):
        first, second = (factories.contract(f"C{number}-{n}") for n in "XY")
        for _ in range(6):
            frozen.advance(minutes=rng.randrange(400))
            one, other = rng.sample(people, 2)
            factories.trade(one, other, first, rng.randrange(1, 20), f"0.{rng.randrange(10, 90)}")
            app.transfer(str(one.account), "3.21", rng.choice(["deposit", "withdrawal"]))
        deals.ticket(*rng.sample(people, 2), first, second, bet=5, odds=2)
        if number < 5:
            resolve_contract(first.symbol, ["yes", "no", "void", "0.35", "yes"][number])
            resolve_contract(second.symbol, "yes")


def owed_before(moment):
    def is_owed(wallet):
        return wallet > 0 or wallet == House.ESCROW

    entries = Transfer.objects.filter(created_at__lt=moment)
    return sum(e.micros * (is_owed(e.target_id) - is_owed(e.source_id)) for e in entries)


@pytest.mark.parametrize("zone", ["UTC", "Asia/Kathmandu", "America/New_York"])
def test_every_day_reconciles_with_the_ledger(app, frozen, fees, rfq_on, zone, monkeypatch):
    # New York's clocks go forward on the 10th.
    frozen.now = datetime(2030, 3, 8, 12, tzinfo=UTC)
    a_busy_week(app, frozen, seed=zone)
    path = f"reports/daily?from=2030-03-07&to=2030-03-20&timezone={zone}"
    days = app.get(path)["data"]

    before = dict.fromkeys(reports.FIGURES, 0)
    for shown in days:
        day = {name: Decimal(shown[name]) * 10**6 for name in reports.FIGURES}
        start = datetime.fromisoformat(shown["date"]).replace(tzinfo=ZoneInfo(zone))
        end = start + timedelta(days=1)
        within = Transfer.objects.filter(created_at__gte=start, created_at__lt=end)
        assert day["deposits"] == sum(each.micros for each in within.filter(purpose="deposit"))
        assert day["liabilities"] == owed_before(end) == day["balances"] + day["escrow"]
        net = day["deposits"] - day["withdrawals"] - day["fees"]
        assert day["liabilities"] - before["liabilities"] == net
        assert (
            day["balances"] - before["balances"]
            == net - day["volume"] + day["payouts"] + day["sales"]
        )
        before = day
    total = {name: sum(Decimal(each[name]) for each in days) for name in reports.FLOWS}
    assert total["fees"] * 10**6 == wallet_of(House.FEES).balance_micros
    assert all(total[name] > 0 for name in reports.FLOWS[:-1]) and before["escrow"] > 0

    monkeypatch.setattr(reports, "_ENTRIES_PER_CHECKPOINT", 7)
    reports.add_checkpoints()
    assert Checkpoint.objects.count() == Transfer.objects.count() // 7
    assert app.get(path)["data"] == days
    assert csv_rows(app.send("GET", f"{path}&format=csv")) == days


def test_a_bets_stake_is_volume_and_its_winnings_are_payouts(app, ann, maker, legs, fees):
    factories.trade(maker, ann, legs[0], 10, "0.40")
    (open_day,) = app.get("reports/daily")["data"][-1:]
    assert (open_day["volume"], open_day["escrow"], open_day["fees"]) == ("10.00", "10.00", "0.17")
    resolve_contract(legs[0].symbol, "yes")
    *earlier, today = app.get("reports/daily")["data"]
    assert (today["payouts"], today["escrow"], today["liabilities"]) == ("10.00", "0.00", "199.83")
    assert len(earlier) == 29


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("timezone=Mars/Olympus", "timezone"),
        ("timezone=../../etc/passwd", "timezone"),
        ("from=2030-02-30", "from"),
        ("from=2030-01-02&to=2030-01-01", "1 to 366 days"),
        ("from=2020-01-01&to=2030-01-01", "1 to 366 days"),
        ("to=0001-01-01", "1970"),
        ("to=9999-12-31", "9998"),
        ("to=2030-01-01&to=2030-01-02", "more than once"),
    ],
)
def test_a_bad_report_is_refused_with_its_cause(app, query, words):
    response = app.send("GET", f"reports/daily?{query}")
    assert response.status_code == 400 and words in response.json()["message"]
