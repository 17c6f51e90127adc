"""Where the venue corrects, or goes round, daphne and Twisted."""

import json
import random
import time

import pytest
from django.test import Client
from websockets import ConnectionClosed
from websockets.frames import Frame, Opcode

from tests.support import factories
from tests.support.clients import MARKETS, RFS, Anonymous
from tests.support.processes import Server, adjusted
from tests.support.raw import client_frame, connected, upgrade


def with_server_set(**values):
    lines = "".join(f"    self.{name} = {value}\n" for name, value in values.items())
    return adjusted(
        "from config.server.process import VenueServer\n"
        "run = VenueServer.run\n"
        f"def adjust_and_run(self):\n{lines}    run(self)\n"
        "VenueServer.run = adjust_and_run",
        "serve",
    )


@pytest.mark.long
def test_a_late_pong_is_in_time_although_another_ping_was_due(start_server):
    server = start_server(command=with_server_set(ping_interval=0.5, ping_timeout=6))
    with connected(server.port) as raw:
        raw.sendall(upgrade(server.port))
        raw.recv(1000)
        ping = raw.recv(1000)
        first_at = time.monotonic()
        time.sleep(3)
        while time.monotonic() - first_at < 8:
            assert ping[:1] == b"\x89", "the connection was dropped"
            raw.sendall(client_frame(ping[2:14], kind=0x8A))
            ping = raw.recv(1000)
    assert ping[:1] == b"\x89"


def test_the_message_limit_may_be_above_a_mebibyte(start_server):
    socket = Anonymous(start_server(RFS_SOCKET_MAX_MESSAGE_BYTES=3 * 2**20)).socket()
    socket.raw.send(json.dumps({"id": 1, "method": "ping", "padding": "x" * 2**21}))
    assert socket.reply()["status"] == 200


def test_an_error_inside_twisted_is_logged(transactional_db, tmp_path):
    fault = "from config.server.process import reactor; reactor.callLater(0, lambda: 1 / 0)"
    with Server(tmp_path / "log", command=adjusted(fault, "serve")) as server:
        lines = map(json.loads, server.log().splitlines())
    (line,) = (each for each in lines if each["logger"] == "twisted")
    assert "ZeroDivisionError" in line["exception"]


def test_an_idle_http_connection_is_closed_and_a_busy_one_is_not(start_server):
    brief = (
        "from daphne.http_protocol import HTTPFactory\n"
        "start = HTTPFactory.startFactory\n"
        "HTTPFactory.startFactory = lambda self: (setattr(self, 'timeOut', 2), start(self))"
    )
    with connected(start_server(command=adjusted(brief, "serve")).port) as raw:
        for _ in range(6):
            raw.sendall(f"GET {MARKETS}/categories HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
            assert raw.recv(4096).endswith(b'{"categories":[]}')
            time.sleep(0.5)
        assert raw.recv(4096) == b""


def test_pipelined_requests_are_answered_in_order_and_the_last_may_close(server):
    def request(method, path, extra=""):
        return f"{method} {MARKETS}/{path} HTTP/1.1\r\nHost: localhost\r\n{extra}\r\n".encode()

    with connected(server.port) as raw:
        raw.sendall(
            request("HEAD", "categories")
            + request("GET", "nothing")
            + request("GET", "categories", "Connection: close\r\n")
        )
        _, head, missing, last = b"".join(iter(lambda: raw.recv(4096), b"")).split(b"HTTP/1.1 ")
    assert (head[:6], head[-4:], missing[:3]) == (b"200 OK", b"\r\n\r\n", b"404")
    assert last.endswith(b'Connection: close\r\n\r\n{"categories":[]}')


@pytest.mark.parametrize("path", [f"{MARKETS}/categories", RFS, "/v1/nothing", "/v1/balances"])
def test_the_api_answers_on_the_loop_as_it_does_through_djangos_middleware(path, server):
    bearer = factories.trader("taker").bearer
    for headers in (bearer, {}, {"Host": "stranger.example"}):
        served, direct = server.http.get(path, headers=headers), Client().get(path, headers=headers)
        assert (served.status_code, served.content) == (direct.status_code, direct.content)
        expected = {name.lower(): value for name, value in direct.headers.items()}
        assert dict(served.headers).items() >= expected.items()


def test_views_from_elsewhere_get_a_thread_and_keep_their_checks(rfq_on, taker, start_server):
    routes = "from django.conf import settings; settings.ROOT_URLCONF = 'tests.e2e.extra_urls'"
    server = start_server(command=adjusted(routes, "serve"))
    maker, taker = factories.trader("maker", maker=True).on(server), taker.on(server)
    assert [each.get("/v1/extra/count").status_code for each in (maker, taker)] == [200, 403]
    assert taker.get("/v1/extra/anyone").json() == 2
    assert taker.get("/v1/extra/plain/all").json() == {"all": 2}


def test_messages_are_read_alike_whatever_their_frames_and_however_those_arrive(server):
    chance, socket, sent, names = random.Random(1), Anonymous(server).socket(), b"", []
    for length in (*range(120, 132), *range(1020, 1028), *chance.choices(range(40, 200), k=200)):
        names.append(chance.choice("aé") + "x" * (length - 27))
        text = json.dumps({"id": names[-1], "method": "ping"}, ensure_ascii=False).encode()
        whole = [Frame(Opcode.TEXT, text)]
        in_two = [Frame(Opcode.TEXT, text[:9], fin=False), Frame(Opcode.CONT, text[9:])]
        frames = chance.choice([whole, whole, in_two, [Frame(Opcode.PONG, b""), *whole]])
        sent += b"".join(frame.serialize(mask=True) for frame in frames)
    while sent:
        count = chance.choice([1, 5, 130, 2000])
        socket.raw.socket.sendall(sent[:count])
        sent = sent[count:]
        time.sleep(0.002)
    assert [socket.reply()["id"] for _ in names] == names


@pytest.mark.parametrize(
    ("frame", "code"),
    [
        (client_frame(b"x" * 101), 1009),
        (client_frame(b"\xff" * 20), 1007),
        (b"\x81\x14" + b"x" * 20, 1002),
        (b"\x81\xfe\x00\x14" + bytes(4) + b"x" * 20, 1002),
    ],
    ids=["too long", "not UTF-8", "unmasked", "with a padded length"],
)
def test_a_short_frame_that_breaks_the_rules_closes_the_socket(frame, code, start_server):
    socket = Anonymous(start_server(RFS_SOCKET_MAX_MESSAGE_BYTES=100)).socket()
    socket.raw.socket.sendall(frame)
    with pytest.raises(ConnectionClosed) as closed:
        socket.reply()
    assert closed.value.rcvd.code == code
