import json
import os
import shutil
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import pytest
from django.contrib.auth.models import User

from combos.accounts.services import amend_account, revoke_key
from combos.book.models import Order
from combos.core import clock
from rfs.flags import RFS_FLAG
from rfs.quotes.apps import RFQ_FLAG
from rfs.quotes.models import Draft, Quote, Rfq
from tests.support import deals, factories
from tests.support.clients import Anonymous
from tests.support.deals import answer, data
from tests.support.processes import ROOT, eventually, free_port

PROTO = Path("rfs/quotes/rpc/combos.proto")
MAKERS = "/v1/mm/quote-requests/stream"


@pytest.fixture
def people(transactional_db, rfq_on):
    return [
        factories.trader(name, maker=name != "taker", cash=500)
        for name in ("taker", "maker", "rival", "other")
    ]


def protoc(*arguments, cwd):
    subprocess.run(
        [sys.executable, "-m", "grpc_tools.protoc", "-I.", *map(str, arguments)],
        cwd=cwd,
        check=True,
    )


@pytest.fixture
def grpc_client(tmp_path):
    (tmp_path / "polymarket/v1").mkdir(parents=True)
    shutil.copy(ROOT / PROTO, tmp_path / "polymarket/v1")
    protoc("--python_out=.", "--grpc_python_out=.", "polymarket/v1/combos.proto", cwd=tmp_path)
    clients = []

    def connect(port, trader, **overrides):
        metadata = {
            "authorization": trader.bearer["Authorization"],
            "x-participant-id": str(trader.account.pk),
        }
        metadata = {key: value for key, value in (metadata | overrides).items() if value}
        command = [
            sys.executable,
            Path(__file__).with_name("grpc_client.py"),
            f"127.0.0.1:{port}",
            json.dumps(metadata),
        ]
        clients.append(
            subprocess.Popen(
                command, env=os.environ | {"PYTHONPATH": str(tmp_path)}, stdout=subprocess.PIPE
            )
        )
        lines = map(json.loads, clients[-1].stdout)
        assert next(lines)[0] == "subscribed"
        return lines

    yield connect
    for client in clients:
        client.kill()
        client.communicate()


def test_the_generated_code_is_current(tmp_path):
    protoc(f"--python_out={tmp_path}", PROTO, cwd=ROOT)
    generated = PROTO.with_name("combos_pb2.py")
    assert (tmp_path / generated).read_text() == (ROOT / generated).read_text(), "run `make proto`"


def make_due(rows, field):
    assert rows.update(**{field: clock.now() - timedelta(seconds=1)})


def provoke_all_twelve(taker, maker, rival, legs):
    first = deals.open_rfq(taker, *legs[:2], client_request_id="private")
    taker.post(f"/v1/rfqs/{first}/quotes/{deals.quote_rfq(rival, first, 2)}/reject")
    deals.quote_rfq(rival, first, 3)
    acceptance = data(
        taker.post(f"/v1/rfqs/{first}/quotes/{deals.quote_rfq(maker, first, 4)}/accept")
    )
    data(answer(maker, acceptance))
    answer(maker, acceptance, "decline")
    second = deals.open_rfq(taker, *legs[:2])
    maker.send("DELETE", f"/v1/mm/quotes/{deals.quote_rfq(maker, second, 4)}")
    deals.quote_rfq(rival, second, 3)
    make_due(Rfq.objects.filter(pk=second), "expires_at")
    eventually(Rfq.objects.filter(status="expired").exists)


def test_each_event_reaches_its_parties_and_no_one_else(people, legs, start_server, grpc_client):
    server = start_server("--grpc-port", str(port := free_port()), RFS_CONFIRMATION_SECONDS=60)
    taker, maker, rival, _ = clients = [each.on(server) for each in people]
    sockets = [each.socket().subscribe("rfqEvents") for each in (*clients, Anonymous(server))]
    wins_only, over_grpc = (
        maker.socket().subscribe("rfqEvents@account"),
        [grpc_client(port, each) for each in people],
    )
    provoke_all_twelve(taker, maker, rival, legs)

    frames = [socket.drain() for socket in sockets]
    heard = [" ".join(frame["e"].removeprefix("quote_") for frame in each) for each in frames]
    assert heard == [
        "rfq_created created passed created created accepted pending_end_trade done_away "
        "pending_risk rfq_created created deleted created expired rfq_expired",
        "rfq_created created accepted pending_end_trade pending_risk status_rejected "
        "rfq_action_rejected rfq_created created deleted rfq_expired",
        "rfq_created created passed created done_away rfq_created created expired rfq_expired",
        *["rfq_created rfq_created rfq_expired"] * 2,
    ]
    assert wins_only.drain() == [frame for frame in frames[1] if "rfq" not in frame]
    assert ["private" in str(each) for each in frames] == [True, False, False, False, False]
    assert frames[4][0]["rfq"]["rfqCreatorUserId"] != frames[4][1]["rfq"]["rfqCreatorUserId"]
    assert (
        frames[1][0]["rfq"]["cashOrderQty"],
        frames[1][1]["quote"]["qtyDecimal"],
        frames[1][1]["quote"]["price"],
    ) == ("25.00", "100.00", "0.25")

    assert server.stop() == 0
    for lines, expected in zip(over_grpc, frames, strict=False):
        *received, (status, _) = lines
        assert ([name for name, _ in received], status) == (
            [frame["e"] for frame in expected],
            "UNAVAILABLE",
        )
        assert received[0][1]["rfq"]["instrument"] == expected[0]["rfq"]["instrument"]


def test_grpc_refusals(people, start_server, grpc_client):
    start_server("--grpc-port", str(port := free_port()))
    taker, maker, suspended, _ = people
    suspended.account.is_suspended = True
    amend_account(suspended.account)
    streaming = grpc_client(port, maker)
    revoke_key(maker.key)
    calls = [
        grpc_client(port, taker, **{"x-participant-id": None}),
        grpc_client(port, taker, authorization=None),
        grpc_client(port, taker, **{"x-participant-id": str(maker.account.pk)}),
        grpc_client(port, suspended),
        streaming,
    ]
    assert [next(call)[0] for call in calls] == [
        "INVALID_ARGUMENT",
        "UNAUTHENTICATED",
        "PERMISSION_DENIED",
        "FAILED_PRECONDITION",
        "UNAUTHENTICATED",
    ]


def test_the_makers_stream_gives_a_snapshot_then_changes_and_resumes(people, legs, server):
    taker, maker, rival, _ = (each.on(server) for each in people)
    assert server.http.head(MAKERS, headers=maker.bearer).status_code == 200
    early = deals.request(taker, *legs[:2])
    winning, losing = maker.events(MAKERS), rival.events(MAKERS)
    for stream in (winning, losing):
        opening = [stream.next() for _ in range(4)]
        assert [name for name, _ in opening] == [
            "connected",
            "snapshot_begin",
            "quote_request",
            "snapshot_complete",
        ]
        assert opening[2][1] == early
    losing.response.close()

    draft = deals.request(taker, *legs[2:4])
    edited = data(taker.send("PATCH", f"/v1/quote-requests/{draft['id']}", {"bet_amount": 10}))[
        "quote_request"
    ]
    deals.quote(maker, edited, 4)
    result = data(deals.commit(taker, edited), 201)
    make_due(Draft.objects.filter(pk=early["id"]), "expires_at")

    def expected(won):
        win = {key: result[key] for key in ("quote_id", "rfq_id", "confirmation_deadline")}
        return [
            ("quote_request", draft),
            ("quote_request:updated", edited),
            *[("quote:accepted", win)] * won,
            ("quote_request_expired", {"id": draft["id"], "reason": "committed", "won": won}),
            ("quote_request_expired", {"id": early["id"], "reason": "expired", "won": False}),
        ]

    assert [winning.next() for _ in range(5)] == expected(True)
    resumed = rival.events(MAKERS, **{"Last-Event-ID": losing.last_id})
    assert [resumed.next() for _ in range(5)] == [
        ("connected", {"resumed": True}),
        *expected(False),
    ]
    assert resumed.next(comments=True) == (None, "keep-alive")
    lost = rival.events(MAKERS, **{"Last-Event-ID": "99999"})
    assert [lost.next()[0] for _ in range(3)] == [
        "connected",
        "snapshot_begin",
        "snapshot_complete",
    ]
    revoke_key(rival.key)
    assert (resumed.next()[1]["code"], resumed.next()) == (4001, None)
    assert (server.stop(), winning.next()[1]["code"]) == (0, 1001)


@pytest.mark.parametrize("ending", ["committed", "cancelled", "expired"])
def test_the_takers_stream_follows_the_best_quote_to_the_end(people, legs, server, ending):
    taker, maker, rival, _ = (each.on(server) for each in people)
    draft = deals.request(taker, *legs[:2])
    path = f"/v1/quote-requests/{draft['id']}"
    stream = taker.events(f"{path}/stream")
    assert stream.next() == ("best_quote", {"book_seq": 0, "version": 1, "best_quote": None})
    best, runner_up = deals.quote(maker, draft, 4), deals.quote(rival, draft, 3)
    make_due(Quote.objects.filter(pk=best["id"]), "valid_until")
    changes = [stream.next()[1] for _ in range(2)]
    assert [(each["book_seq"], each["best_quote"]) for each in changes] == [
        (1, best),
        (3, runner_up),
    ]

    {
        "committed": lambda: deals.commit(taker, draft),
        "cancelled": lambda: taker.post(f"{path}/cancel"),
        "expired": lambda: make_due(Draft.objects.all(), "expires_at"),
    }[ending]()
    assert (stream.next()[0], stream.next()) == (ending, None)
    late = taker.events(f"{path}/stream")
    assert [late.next()[0], late.next()[0], late.next()] == ["best_quote", ending, None]


def test_a_deadline_survives_a_restart(people, legs, server):
    acceptance = deals.accepted(people[0].on(server), people[1].on(server), *legs[:2])
    server.crash()
    server.start()
    eventually(lambda: people[0].cash()[1] == "500.00")
    assert answer(people[1].on(server), acceptance).status_code == 409


def test_an_open_connection_loses_what_its_account_loses(people, legs, server):
    _, maker, rival, employee = (each.on(server) for each in people)
    User.objects.filter(account=employee.account).update(is_staff=True)
    factories.set_flag(RFS_FLAG, everyone=None, staff=True)
    combo, socket, staffs_socket = factories.combo(*legs[:2]), maker.socket(), employee.socket()
    streams = [each.events(MAKERS) for each in (maker, rival)]

    def rests():
        reply = socket.call("order.place", factories.socket_order(combo.symbol, "buy 1 yes 0.10"))
        return Order.objects.get(pk=reply["result"]["orderId"]).cancel_reason or "rests"

    def may_ask():
        return staffs_socket.call("rfs.request", factories.rfs_body(*legs[:2]))["status"] == 200

    def last_word(stream):
        return list(iter(stream.next, None))[-1][1]["code"]

    assert rests() == "rests" and eventually(may_ask)
    maker.account.is_maker = False
    amend_account(maker.account)
    User.objects.update(is_staff=False)
    assert rests() == "MakerAccountRequired"
    assert last_word(streams[0]) == 4001
    eventually(lambda: not may_ask())
    factories.set_flag(RFQ_FLAG, everyone=False)
    assert last_word(streams[1]) == 4001
