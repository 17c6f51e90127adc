"""The twelve RFQ events, on the socket and over gRPC."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from combos.accounts.services import revoke_key
from rfs.quotes.models import Rfq
from tests.support import deals, factories
from tests.support.clients import Anonymous
from tests.support.deals import answer, data, make_due
from tests.support.processes import ROOT, eventually, free_port

PROTO = Path("rfs/api/polymarket/combos.proto")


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
    factories.suspend(suspended)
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
