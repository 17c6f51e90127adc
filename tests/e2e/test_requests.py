import time

import pytest

from combos.catalog.models import Contract
from rfs.flags import RFS_FLAG
from rfs.models import Rfs
from tests.support.captures import capture
from tests.support.clients import COMBOS, RFS, Anonymous
from tests.support.factories import combo_body, rfs_body
from tests.support.observe import at_once
from tests.support.processes import manage


def both_doors_then_a_resolution(server, taker, a, b, c):
    maker, taker = Anonymous(server).socket().subscribe("requestForStream"), taker.on(server)
    terms = {"side": "Buy", "size": 1000, "structureTypes": ["BASKET"]}
    replies = [
        taker.signed_post(RFS, rfs_body(b, a, **terms)).json()["request"],
        taker.signed_post(COMBOS, combo_body(c, a, rfs=terms)).json()["rfs"],
    ]
    opened = [maker.frame(), maker.frame()]
    for reply, frame, other in zip(replies, opened, (b, c), strict=True):
        assert list(frame.items()) == [
            ("e", "requestForStream"),
            ("E", pytest.approx(time.time() * 1000, abs=60_000)),
            ("r", reply["rfsId"]),
            ("s", reply["comboSymbol"]),
            ("l", [{"i": leg.symbol, "d": "RFS_LEG_DIRECTION_YES"} for leg in (a, other)]),
            ("sd", "RFS_SIDE_BUY"),
            ("sz", 1000),
            ("st", ["BASKET"]),
            ("S", "RFS_STATE_OPEN"),
            ("c", frame["E"]),
        ]

    manage("resolve", a.symbol, "no", **server.variables)
    for frame in opened:
        closed = maker.frame()
        assert closed == frame | {"S": "RFS_STATE_CLOSED", "E": closed["E"]}
    assert maker.drain() == []


def test_a_request_reaches_a_maker_and_another_process_closes_it(rfs_on, legs, taker, server):
    both_doors_then_a_resolution(server, taker, *legs[:3])


@pytest.mark.captures
def test_the_same_on_a_real_catalogue(rfs_on, taker, server):
    manage("import_catalog", capture("kalshi-events-1.json"))
    both_doors_then_a_resolution(server, taker, *Contract.objects.order_by("symbol")[:3])


def test_32_simultaneous_identical_requests_are_one(rfs_on, legs, taker, server):
    maker = Anonymous(server).socket().subscribe("requestForStream", "contractStatus")
    replies = at_once(*[lambda: taker.on(server).post(RFS, rfs_body(*legs[:3], size=5))] * 32)
    assert {(reply.status_code, reply.json()["request"]["rfsId"]) for reply in replies} == {
        (201, str(Rfs.objects.get().rfs_id))
    }
    assert [frame["e"] for frame in maker.drain()] == ["contractStatus", "requestForStream"]


def test_of_racing_different_requests_one_wins(rfs_on, legs, taker, server):
    bodies = [rfs_body(*legs[:2], size=size) for size in range(1, 17)]
    replies = at_once(*[lambda body=body: taker.on(server).post(RFS, body) for body in bodies])
    assert sorted(reply.status_code for reply in replies) == [201] + [409] * 15


def test_the_flag_command_holds_in_a_running_server_within_two_seconds(taker, server):
    assert taker.on(server).get(RFS).status_code == 404
    manage("waffle_flag", RFS_FLAG, "--everyone")
    time.sleep(2)
    assert taker.on(server).get(RFS).status_code == 200
