"""A database written by a release opens whole in this one.

Each dump here was made by that release's code with the `sample.py` beside it, and is never changed.
"""

import json
import sqlite3
from contextlib import closing, contextmanager
from decimal import Decimal
from itertools import accumulate
from pathlib import Path
from types import SimpleNamespace

import psycopg
import pytest

from combos.accounts.public_keys import generate_pair
from rfs.flags import KALSHI_FLAG
from tests.catalog.importing import write
from tests.support.clients import AUCTIONS, MARKETS, ORDER, RFS, Anonymous
from tests.support.kalshi import Bot
from tests.support.operator import Operator
from tests.support.processes import Server, eventually, manage, spare_database
from tests.upgrades.imported import sample as imported
from tests.upgrades.sample import SECRET_KEY, TOKEN
from tests.upgrades.unrelated import sample as unrelated

HERE = Path(__file__).parent
_ADD_KEY = """
from combos.accounts import callers, public_keys
print(public_keys.add_public_key(callers.by_token({!r}).account, {!r}, name="bot").key)
"""


@contextmanager
def _restored(dump, folder):
    if dump.suffix == ".sql":
        with closing(sqlite3.connect(folder / "venue.sqlite3")) as database:
            database.executescript(dump.read_text())
        yield None
        return
    with spare_database() as url:
        with psycopg.connect(url) as database:
            database.execute(dump.read_text())
        yield url


def _dumps_in(folder):
    on_postgres = [
        pytest.param(each, marks=pytest.mark.postgres) for each in folder.glob("*.pgsql")
    ]
    return [*sorted(folder.glob("*.sql")), *sorted(on_postgres)]


def _each_dump_in(*folders):
    dumps = [dump for folder in folders for dump in _dumps_in(folder)]
    return pytest.mark.parametrize("released", dumps, indirect=True, ids=lambda dump: dump.name)


@pytest.fixture
def released(request, tmp_path):
    with _restored(request.param, tmp_path) as url:
        yield {"DATABASE_URL": url, "RFS_DATA_DIR": tmp_path, "SECRET_KEY": SECRET_KEY}


@_each_dump_in(HERE)
def test_a_released_database_is_served_and_settles(released, tmp_path):
    server = Server(tmp_path / "log", RFS_REJECTED_RETENTION_SECONDS=10**9, **released)
    try:
        taker = Anonymous(server.start())
        taker.bearer = {"X-API-Key": TOKEN}
        states = [each["state"] for each in taker.get(RFS).json()["requests"]]
        assert states == ["RFS_STATE_REJECTED", "RFS_STATE_OPEN"]
        assert taker.post(f"{MARKETS}/positions").json()["positions"][0]["totalQuantity"] == "10"
        (fill,) = taker.post("/v1/mytrades").json()
        assert taker.get(f"/v2/candles/{fill['symbol']}/1m").json()[0][1:] == [0.3] * 4 + [10]
        traded = taker.post(f"{MARKETS}/metrics/volume", {"eventTicker": fill["symbol"]}).json()
        assert list(traded["contracts"][0].values())[1:] == ["10", "10", "0"]
        assert taker.socket().call("rfs.subscribe")["result"] == {"u": 1}
        assert "ok      Counts of open orders" in manage("audit", **released).stdout
        legs = [{"instrumentSymbol": each, "direction": "No"} for each in ("RAIN", "WIND")]
        assert taker.post(RFS, {"legs": legs}).status_code == 201
        manage("halt", "RAIN", **released)
        assert "RAIN is halted" in taker.post(RFS, {"legs": legs}).json()["message"]
        for symbol in ("RAIN", "WIND"):
            manage("resolve", symbol, "yes", **released)
        assert taker.post("/v1/balances").json()[0]["available"] == "181.25"
        manage("audit", **released)
    finally:
        server.kill()


@_each_dump_in(HERE)
def test_a_released_databases_trades_read_whole_at_kalshis_door(released, tmp_path):
    pair = generate_pair()
    with Server(tmp_path / "log", **released) as server:
        manage("waffle_flag", KALSHI_FLAG, "--everyone", **released)
        key_id = manage(
            "shell", "-v0", "-c", _ADD_KEY.format(TOKEN, pair.public), **released
        ).stdout
        taker = Bot(key_id.strip(), pair.private, server=server)
        eventually(lambda: taker.get("/exchange/status").status_code == 200)
        (position,) = taker.read("/portfolio/positions")["market_positions"]
        (order,) = taker.read("/portfolio/orders", status="executed")["orders"]
    assert position["total_traded_dollars"] == order["taker_fill_cost_dollars"] == "3.0000"


@_each_dump_in(HERE)
def test_a_released_database_is_backed_up_as_it_is_and_restored_upgraded(released, tmp_path):
    assert "older version" in manage("backup", tmp_path / "backup", **released).stdout
    assert "older version" in manage("audit", check=False, **released).stderr
    manage("restore", "--replace", tmp_path / "backup", **released)
    with Server(tmp_path / "log", **released) as server:
        taker = Anonymous(server)
        taker.bearer = {"X-API-Key": TOKEN}
        assert taker.post(f"{MARKETS}/positions").json()["positions"][0]["totalQuantity"] == "10"


@_each_dump_in(HERE / "troubled")
def test_what_the_first_release_got_wrong_is_put_right(released, tmp_path):
    def cash(name):
        client = Anonymous(server)
        client.bearer = {"X-API-Key": f"{TOKEN}_{name}"}
        (balance,) = client.post("/v1/balances").json()
        return balance["amount"], balance["availableForWithdrawal"]

    def status(event):
        return Anonymous(server).get(f"{MARKETS}/events/{event}").json()["contracts"][-1]["status"]

    server = Server(tmp_path / "log", **released)
    try:
        server.start()
        assert "left a deficit of $4.00" in manage("audit", **released).stdout
        assert "PERCENT: None" in manage("waffle_flag", "--list", **released).stdout
        eventually(lambda: status("RACE") == "closed")
        assert Anonymous(server).get(f"{MARKETS}/events/RACE").json()["type"] == "categorical"
        # A has 4 from the old void, and could still lose 98 on PUMPED and 8 on the delisted combo.
        eventually(lambda: cash("a") == ("310.00", "204.00"))
        for symbol in ("PUMPED", "SPARE"):
            manage("resolve", symbol, "void", **released)
        assert [cash(name)[1] for name in "abc"] == ["212.00", "192.00", "200.00"]
        assert "left a deficit of $4.00" in manage("audit", **released).stdout
    finally:
        server.kill()


@_each_dump_in(HERE, HERE / "troubled")
def test_an_old_ledger_gains_statements_and_a_report_and_stays_append_only(released, tmp_path):
    with Server(tmp_path / "log", **released) as server:
        token = json.loads(manage("create_operator_key", "app", **released).stdout)["token"]
        app = Operator(server=server, issued=SimpleNamespace(token=token))
        customers, times = app.every("customers?limit=2"), []
        for customer in customers:
            entries = app.every(f"customers/{customer['id']}/statement?limit=2")
            running = [0, *accumulate(Decimal(each["amount"]) for each in entries)]
            assert [Decimal(each["balance"]) for each in entries] == running[1:]
            assert running[-1] == Decimal(customer["balance"])
            times += [each["createdAt"] for each in entries]
        (day,) = app.get(f"reports/daily?from={min(times)[:10]}&to={min(times)[:10]}")["data"]
        figure = {name: Decimal(text) for name, text in day.items() if name != "date"}
        net = figure["deposits"] - figure["withdrawals"] - figure["fees"] + figure["adjustments"]
        assert figure["liabilities"] == net > 0
    edit = "Transfer.objects.update(note='')"
    code = f"try: {edit}\nexcept Exception as error: print(error)"
    assert "append-only" in manage("shell", "-c", code, **released).stdout


@_each_dump_in(HERE / "imported")
def test_what_the_first_importer_left_is_taken_up(released, tmp_path):
    def shell(code):
        return manage("shell", "--verbosity=0", "-c", code, **released).stdout.strip()

    manage("migrate", **released)
    assert shell("print(*(h.contract for h in Halt.objects.filter(lifted_at=None)))") == "PUB-OWLS"
    reopened = [each | {"status": "active"} for each in imported.MARKETS[:2]]
    manage("import_catalog", write(tmp_path / "listing.json", reopened), **released)
    owls = shell("c = Contract.objects.get(key='PUB-OWLS'); print(c.full_name, c.status)")
    assert owls == "PUB: Do the Owls win? (Owls) Active"


@_each_dump_in(HERE / "unrelated")
def test_contracts_gain_their_relations_at_the_next_import(released, tmp_path):
    def state():
        code = (
            "print(*Combo.objects.order_by('pk').values_list('status', flat=True), "
            "Exposure.objects.get().locked_micros // 10**6, "
            "Event.objects.get(key='CAPTAIN').contracts.count())"
        )
        return manage("shell", "--verbosity=0", "-c", code, **released).stdout.split()

    manage("migrate", **released)
    assert state() == ["Active"] * 4 + ["600", "2"]
    renamed = unrelated.captains("captain-2", "0x1", "0x2", "0x3")
    manage("import_catalog", write(tmp_path / "in.json", [*unrelated.GAME, renamed]), **released)
    assert state() == ["Halted", *["Active"] * 3, "300", "3"]
    manage("resolve", "--measure", "TOTAL", "46", **released)
    manage("resolve", "0x1", "yes", "--implied", **released)
    assert state() == ["Settled"] * 4 + ["0", "3"]
    manage("audit", **released)


@_each_dump_in(HERE / "unfinished")
def test_work_that_was_under_way_is_finished(released, tmp_path):
    def cash():
        (balance,) = taker.post("/v1/balances").json()
        return balance["amount"], balance["available"], balance["availableForWithdrawal"]

    with Server(tmp_path / "log", **released) as server:
        taker = Anonymous(server)
        taker.bearer = {"X-API-Key": f"{TOKEN}_taker"}
        # The last look has been missed, and the tie has waited out its delay. 8 is from a resale.
        eventually(lambda: cash() == ("106.00", "106.00", "98.00"))
        outcomes = {(each["state"], each["reason"]) for each in taker.get(AUCTIONS).json()["rfqs"]}
        assert outcomes == {("FINALIZED", None), ("FAILED", "MakerTooLate")}
        assert taker.get(f"{MARKETS}/terms/status").json()["hasAcceptedLatest"]
        order = {"orderType": "limit", "side": "buy", "outcome": "yes", "quantity": "1"}
        halted = taker.post(ORDER, order | {"symbol": "RESOLD", "price": "0.50"})
        assert halted.json()["error"] == "MarketNotOpen"

        for symbol, result in (("RESOLD", "void"), ("RAIN", "yes"), ("WIND", "yes")):
            manage("resolve", symbol, result, **released)
        assert cash() == ("116.00",) * 3
        manage("audit", **released)


@_each_dump_in(HERE / "unrelated")
@pytest.mark.parametrize(("tick", "micros"), [(None, "10000"), ("0.001", "1000")])
def test_listed_combos_keep_their_rules_under_a_sportsbooks(released, tick, micros):
    rules = "'tick_micros', 'drops_void_legs', 'allows_cash_out', 'rounds_fees_once', 'at_start'"
    code = f"(only,) = set(Combo.objects.values_list({rules})); print(*only)"
    manage("migrate", RFS_RULES="sportsbook", RFS_COMBO_TICK=tick, **released)
    kept = manage("shell", "--verbosity=0", "-c", code, RFS_RULES="sportsbook", **released)
    assert kept.stdout.split() == [micros, "False", "False", "False", "trade"]
