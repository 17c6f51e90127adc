import json
import socket
import time

import pytest

from combos.catalog.models import Combo, Contract
from rfs.flags import RFS_FLAG
from rfs.models import Rfs
from tests.support.captures import capture
from tests.support.clients import COMBOS, RFS, Anonymous
from tests.support.factories import combo_body, rfs_body
from tests.support.observe import at_once
from tests.support.processes import manage
from tests.support.staff import Staff, admin_url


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


def raw_exchange(server, request):
    with socket.create_connection(("127.0.0.1", server.port), timeout=10) as connection:
        connection.sendall(request)
        head, _, body = connection.recv(65536).partition(b"\r\n\r\n")
    return head.split()[1], body


def test_an_oversized_body_is_refused_before_it_has_arrived(rfs_on, legs, taker, server):
    start = f"POST {RFS} HTTP/1.1\r\nHost: localhost\r\n".encode()
    for rest in (
        b"Content-Length: 1000000000\r\nExpect: 100-continue\r\n\r\n",
        b"Transfer-Encoding: chunked\r\n\r\nfffff\r\n" + b"x" * 70_000,
    ):
        status, body = raw_exchange(server, start + rest)
        assert (status, json.loads(body)["error"]) == (b"413", "PayloadTooLarge")

    body = json.dumps(rfs_body(*legs[:2])).encode()
    for size in (65_537, 5_000_000):
        assert taker.on(server).post(RFS, body.ljust(size)).status_code == 413
    assert not Combo.objects.exists()
    assert taker.on(server).post(RFS, body.ljust(65_536)).status_code == 201


def test_a_large_body_is_taken_only_at_the_upload_page_from_staff_who_opened_it(server):
    def post(path, size, **cookies):
        header = "; ".join(f"{name}={value}" for name, value in cookies.items())
        start = (
            f"POST {path} HTTP/1.1\r\nHost: localhost\r\nCookie: {header}\r\nConnection: close\r\n"
        )
        body = b"x" * size if size < 2**20 else b""
        return raw_exchange(server, f"{start}Content-Length: {size}\r\n\r\n".encode() + body)

    page = admin_url(Contract, "import")
    assert "may_upload" not in server.http.get(page).cookies
    permit = Staff().get(page).cookies["may_upload"].value
    # Past the limit on bodies, it is the missing CSRF token that is refused.
    assert post(page, 70_000, may_upload=permit)[0] == b"403"
    assert post(page, 70_000)[0] == post(page, 70_000, may_upload=permit[:-1])[0] == b"413"
    assert post(RFS, 70_000, may_upload=permit)[0] == b"413"
    assert b"larger than 16 MiB" in post(page, 17 * 2**20, may_upload=permit)[1]


def test_malformed_http_gets_json_not_html(server):
    assert (
        "ALLOWED_HOSTS" in server.http.get(COMBOS, headers={"Host": "elsewhere"}).json()["message"]
    )
    assert server.http.get(f"{COMBOS}?{'a=1&' * 1500}").json()["error"] == "InvalidInput"
    assert server.http.get(f"{COMBOS}/%ff").status_code == 404
    status, _ = raw_exchange(server, b"GET /v1/\xff HTTP/1.1\r\nHost: localhost\r\n\r\n")
    assert status == b"400"


def test_static_files_and_downloads_come_from_the_same_port(rfs_on, legs, taker, server):
    assert ".badge" in server.http.get("/static/venue/admin.css").text
    taker.post(RFS, rfs_body(*legs[:2]))
    token, row = "t" * 32, Rfs.objects.get()
    download = server.http.post(
        admin_url(Rfs, "changelist"),
        data={"action": "export_csv", "_selected_action": row.pk, "csrfmiddlewaretoken": token},
        headers={"Cookie": f"sessionid={Staff().session.session_key}; csrftoken={token}"},
    )
    assert download.text.splitlines()[1].startswith(str(row.rfs_id))
