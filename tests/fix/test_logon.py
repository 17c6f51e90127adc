"""Who gets a session, the limits on one, and how it ends."""

import json
import socket

import pytest

from combos.accounts.services import revoke_key
from combos.book.models import Order
from tests.support.fix import BUY, order
from tests.support.observe import assert_books_balance
from tests.support.processes import adjusted, eventually, free_port, manage
from tests.support.traffic import publish


def test_a_refused_logon_is_told_why_and_no_log_shows_the_token(maker, start_venue):
    venue, token = start_venue(LOG_LEVEL="DEBUG", RFS_SOCKETS_PER_KEY=1), maker.issued.token
    for fields, header, why in [
        ({554: None}, {}, "Send your bearer token as Password (554)."),
        ({554: token + "x"}, {}, "The key or token is unknown, revoked or suspended."),
        ({554: b"\xff"}, {}, "Incorrect data format for value: 554"),
        ({}, {34: 7}, "Every connection starts at MsgSeqNum 1. Set ResetOnLogon=Y."),
        ({}, {56: "GEMINI"}, "TargetCompID (56) must be COMBO-RFS."),
        ({}, {52: "20200101-00:00:00"}, "SendingTime (52) must be UTC, and within 120 s of ours."),
        ({98: 1}, {}, "EncryptMethod (98) must be 0."),
        ({108: 0}, {}, "HeartBtInt (108) must be from 1 to 3600."),
        ({108: None}, {}, "Required tag missing: 108"),
        ({9001: "yes"}, {}, "9001 must be Y or N."),
        ({9100: -1}, {}, "9100 must be the last one that you received, or 0."),
        ({9100: 10**12}, {}, "9100 is 1000000000000, but the log has only reached 1."),
    ]:
        client = venue.connect()
        assert client.try_logon(token, fields, header).pick(35, 58) == ("5", why)
        assert client.next() is None

    first = eventually(lambda: (c := venue.connect()).try_logon(token)[35] == "A" and c)
    assert venue.connect().try_logon(token)[58] == "A key may have 1 connections open."
    assert first.ask("5")[35] == "5"
    eventually(lambda: venue.connect().try_logon(token)[35] == "A")
    assert "FIX logon" in venue.log() and token not in venue.log()


def test_the_venues_name_is_a_setting_and_wrong_passwords_are_limited(maker, start_venue):
    venue = start_venue(RFS_FIX_COMP_ID="OURS", RFS_PUBLIC_REQUESTS_PER_MINUTE=2)
    tokens = ["wrong"] * 3 + [maker.issued.token]
    answers = [venue.connect().try_logon(each, header={56: "OURS"}) for each in tokens]
    assert answers[2][58] == "More than 2 requests in a minute."
    assert answers[3].pick(35, 49, 141) == ("A", "OURS", "Y")


def test_a_port_or_a_name_that_cannot_work_stops_the_start(transactional_db):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = manage("serve", "--port", free_port(), "--fix-port", port, check=False)
    assert f"Cannot listen on 127.0.0.1:{port}" in done.stderr
    assert "RFS_FIX_COMP_ID" in manage("serve", check=False, RFS_FIX_COMP_ID="a\x01b").stderr


def test_revoking_the_key_ends_the_session_and_sessions_are_counted(maker, taker, start_venue):
    venue = start_venue(RFS_METRICS_TOKEN="m")
    revoked, other, _ = venue.session(maker), venue.session(taker), venue.connect()
    assert venue.metric("rfs_fix_sessions") == 2
    revoke_key(maker.key)
    assert [each.pick(35, 58) for each in revoked.rest()] == [
        ("5", "The credentials are no longer valid.")
    ]
    eventually(lambda: venue.metric("rfs_fix_sessions") == 1)
    assert other.drain() == []


def test_bad_bytes_cost_their_sender_alone(maker, legs, start_venue):
    venue = start_venue(
        command=adjusted("import rfs.api.fix.server as s; s.MOST_AWAITING_LOGON = 4", "serve")
    )
    bystander, garbler, boaster = (venue.session(maker) for _ in range(3))
    garbler.socket.sendall(b"\xff\x00noise8=FIX.4.4\x019=5\x0135=D\x0110=000\x01")
    assert garbler.ask("1", {112: "still here"})[112] == "still here"
    assert garbler.ask("D", {11: "a"}).pick(35, 371, 373) == ("3", "40", "1")
    boaster.socket.sendall(b"8=FIX.4.4\x019=70000\x01")
    assert [each[58] for each in boaster.rest()] == ["A message may be at most 65536 bytes."]

    for flooder in (venue.connect(), venue.session(maker)):
        with pytest.raises(ConnectionError):
            flooder.socket.sendall(b"8=FIX" * 10_000_000)
    idlers = [venue.connect() for _ in range(5)]
    assert idlers[0].next() is None
    assert idlers[4].try_logon(maker.issued.token)[35] == "A"
    assert bystander.ask("D", order("a", legs[0].symbol, BUY, 1, "0.10"))[150] == "0"


def test_the_sockets_rate_limits_hold(maker, legs, start_venue):
    venue = start_venue(RFS_SOCKET_MESSAGES_PER_SECOND=3, RFS_ACCOUNT_MESSAGES_PER_SECOND=4)
    clients = [venue.session(maker) for _ in range(2)]
    for client in clients:
        client.socket.sendall(b"".join(client.wire("B", {148: "News"}) for _ in range(4)))
    reasons = [each[58] for client in clients for each in client.take(4)]
    assert reasons.count("RateLimit: Too many messages in one second.") == 2
    assert sum("over all of this account's" in each for each in reasons) == 2


def test_a_reader_that_falls_behind_is_logged_out_after_all_that_was_written(maker, start_venue):
    venue = start_venue(RFS_SOCKET_MAX_BACKLOG_BYTES=65_536, RFS_METRICS_TOKEN="m")
    stalled = venue.connect(receive_buffer=4096).log_on(maker.issued.token, {9100: 0}).subscribe()
    for _ in range(60):
        if venue.metric("rfs_slow_closes_total"):
            break
        publish(1000, padding=2000, padded="symbol")
    *requests, logout = stalled.rest()
    assert logout.pick(35, 58) == ("5", "The reader fell too far behind.")
    positions = [int(each[9100]) for each in requests]
    assert positions == list(range(positions[0], positions[-1] + 1))


def test_sigterm_answers_or_refuses_each_order_and_then_logs_out(maker, legs, venue):
    client, _ = venue.session(maker, {9001: "Y"}), venue.connect()
    orders = (client.wire("D", order(n, legs[0].symbol, BUY, 1, "0.10")) for n in range(300))
    client.socket.sendall(b"".join(orders))
    first = client.next()
    venue.process.terminate()
    *answers, logout = first, *client.rest()
    client.close_socket()
    assert venue.process.wait(30) == 0

    assert logout.pick(35, 58) == ("5", "The server is shutting down; reconnect.")
    placed = {each[11] for each in answers if each[35] == "8"}
    refused = {each[379] for each in answers if each.pick(35, 380) == ("j", "4")}
    assert placed == set(Order.objects.values_list("client_order_id", flat=True))
    assert placed.isdisjoint(refused) and len(placed | refused) == len(answers)
    assert Order.objects.filter(cancel_reason="Disconnected").exists()
    assert_books_balance()


@pytest.mark.postgres
def test_every_worker_takes_sessions_and_logs_them_out(maker, start_venue):
    venue = start_venue("--workers", "2", RFS_METRICS_TOKEN="m")
    clients = []

    def logons_by_worker():
        clients.append(venue.session(maker).subscribe())
        lines = (json.loads(each) for each in venue.log().splitlines() if "FIX logon" in each)
        return {line["pid"] for line in lines}

    eventually(lambda: len(logons_by_worker()) == 2)
    assert venue.metric("rfs_fix_sessions") == len(clients)
    publish(1)
    assert {client.next()[35] for client in clients} == {"R"}
    venue.process.terminate()
    assert {client.next()[35] for client in clients} == {"5"}
    assert venue.process.wait(40) == 0
