"""What needs a real server: races, crashes, waiting, and the socket."""

import random
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import httpx
import pytest
from django.db import connection
from websockets.exceptions import ConnectionClosed, InvalidStatus

from combos.accounts.models import ApiKey, Transfer
from combos.accounts.operators import revoke_operator_key
from combos.book.models import Order
from tests.support import factories
from tests.support.clients import ORDER, Anonymous
from tests.support.observe import assert_books_balance, at_once
from tests.support.operator import Operator, csv_rows, refusal
from tests.support.processes import eventually


@pytest.fixture
def app(start_server):
    return Operator().on(start_server())


def closing_code(socket):
    with pytest.raises(ConnectionClosed) as closed:
        socket.until(lambda frame: False)
    return closed.value.rcvd.code


@pytest.mark.long
def test_a_thousand_deposits_sent_three_times_across_two_crashes_are_each_credited_once(app):
    customers = [app.put(f"customers/c{number}")["id"] for number in range(10)]
    sends = list(range(1000)) * 3
    # Near each other, so that a deposit's repeats often race it or straddle a crash.
    rng = random.Random(1)
    sends.sort(key=lambda number: number + rng.uniform(0, 40))
    replies, lost = defaultdict(list), []

    def send(number):
        def attempt():
            try:
                reply = app.transfer(customers[number % 10], f"{number + 1}.01", key=f"k{number}")
            except httpx.TransportError:
                return lost.append(number)
            assert reply.status_code in (201, 503), reply.text
            return reply.status_code == 201 and reply.content

        replies[number].append(eventually(attempt, 120))

    with ThreadPoolExecutor(16) as pool:
        sent = []
        for start in (0, 1000, 2000):
            sent += [pool.submit(send, each) for each in sends[start : start + 1000]]
            if start < 2000:
                sent[start + 300].result()
                app.server.crash()
                app.server.start()
        for each in sent:
            each.result()

    assert min(lost) < 350 < max(lost)
    assert {(len(each), len(set(each))) for each in replies.values()} == {(3, 1)}
    amounts = [(number + 1) * 10**6 + 10_000 for number in range(1000)]
    assert sorted(Transfer.objects.values_list("micros", flat=True)) == amounts
    assert len(app.notices("transfer")) == 1000
    assert_books_balance()


def test_calls_that_arrive_at_once_act_once(app, ann, legs, start_server):
    apps = [app, app.on(start_server()) if connection.vendor == "postgresql" else app] * 4
    body = factories.order_body(legs[0], "buy 10 yes 0.40")
    app.post("halts", symbol=legs[1].symbol)
    for call in (
        lambda each: each.transfer("ann", "5", "withdrawal", key="cash"),
        lambda each: each.acting_for("ann", **{"Idempotency-Key": "bet"}).post(ORDER, body),
        lambda each: each.send("POST", "resumes", {"symbol": legs[1].symbol}, "resume"),
    ):
        replies = at_once(*(partial(call, each) for each in apps))
        assert replies[0].is_success and len({each.content for each in replies}) == 1
        assert sum("Idempotent-Replayed" in each.headers for each in replies) == 7
    assert (app.get("customers/ann")["balance"], Order.objects.count()) == ("95.00", 1)

    at_once(*(partial(each.send, "POST", "customers/ann/keys", {}, "key") for each in apps))
    assert ApiKey.objects.filter(revoked_at=None).count() == 1
    created = at_once(*(partial(each.send, "PUT", "customers/bob") for each in apps))
    assert sorted(each.status_code for each in created) == [200] * 7 + [201]
    withdrawals = at_once(*(partial(each.transfer, "ann", "30", "withdrawal") for each in apps))
    assert sorted(each.status_code for each in withdrawals) == [201] * 3 + [422] * 5


def test_the_feed_waits_for_the_next_notice_from_any_process(app, ann):
    cursor, began = app.get("feed")["nextCursor"], time.monotonic()
    assert app.get(f"feed?after={cursor}&wait=1") == {"data": [], "nextCursor": cursor}
    assert time.monotonic() - began >= 1
    with ThreadPoolExecutor() as pool:
        waiting = [pool.submit(app.get, f"feed?after={cursor}&wait=25") for _ in range(6)]
        time.sleep(0.5)
        assert app.get("customers/ann") and not any(each.done() for each in waiting)
        factories.trader("bob", cash=7)
        told = {each.result(20)["data"][0]["data"]["customer"] for each in waiting}
    assert told == {"bob"}


def test_a_waiting_feed_is_answered_when_the_server_stops(app):
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(app.get, "feed?wait=29")
        time.sleep(1)
        assert app.server.stop() == 0
        assert waiting.result()["data"] == []


def test_long_lists_have_room_and_a_limit(app, ann):
    symbols = [f"{'LONG-' * 20}{number}" for number in range(1000)]
    for start in range(0, 1000, 250):
        contracts = [{"symbol": each, "label": "x" * 400} for each in symbols[start : start + 250]]
        app.put(f"events/E{start}", contracts=contracts)
    prices = [{"symbol": each, "probability": "0.123456"} for each in symbols]
    assert app.put("fair-prices", prices=prices)["set"] == 1000
    too_long = app.send("PUT", "fair-prices", {"prices": prices * 4})
    assert too_long.status_code == 413 and "524288" in too_long.json()["message"]
    assert refusal(app.transfer("ann", "1", memo="x" * 70_000))[0] == 413
    assert len(csv_rows(app.send("GET", "customers/ann/statement?format=csv"))) == 1


def test_a_socket_lasts_as_long_as_its_newest_token(app, ann):
    def token(seconds, **terms):
        return {"token": app.post("customers/ann/tokens", seconds=seconds, **terms)["token"]}

    lapsing, renewed = (Anonymous(app.server).socket() for _ in range(2))
    assert lapsing.call("SUBSCRIBE", ["balances@account"])["status"] == 401
    assert renewed.call("auth", token(5))["result"]["expiresAt"]
    renewed.subscribe("balances@account").call("auth", token(600, readOnly=True))
    assert lapsing.call("auth", token(5))["status"] == 200
    assert closing_code(lapsing) == 4001

    app.transfer("ann", "1")
    assert renewed.until(lambda frame: frame.get("e") == "balanceUpdate")["B"][0]["c"] == "101.00"
    assert renewed.call("order.cancel_all")["status"] == 403
    app.put("customers/ann", suspended=True)
    assert closing_code(renewed) == 4001


def test_a_bad_token_leaves_a_socket_as_it_was(app, ann, taker):
    socket = taker.on(app.server).socket()
    anns = app.post("customers/ann/tokens")["token"]
    for token, status in ((anns, 403), ("rfsweb_x", 401), (app.issued.token, 401), (7, 400)):
        assert socket.call("auth", {"token": token})["status"] == status
    again = socket.call("auth", {"token": taker.issued.token})["result"]
    assert again == {"accountId": taker.account.pk, "expiresAt": None}


def test_signing_in_on_a_socket_takes_one_of_the_customers_seats(start_server):
    app = Operator().on(start_server(RFS_SOCKETS_PER_KEY=1, RFS_SOCKETS_PER_ADDRESS=10))
    app.put("customers/ann")
    first, second = (Anonymous(app.server).socket() for _ in range(2))

    def sign_in(socket):
        return socket.call("auth", {"token": app.post("customers/ann/tokens")["token"]})["status"]

    assert [sign_in(each) for each in (first, first, second)] == [200, 200, 429]
    first.raw.close()
    eventually(lambda: sign_in(second) == 200)


def test_a_socket_opened_for_a_customer_ends_with_the_operators_key(app, ann):
    with pytest.raises(InvalidStatus):
        app.client.socket()
    socket = ann.socket().subscribe("balances@account@1s")
    assert socket.until(lambda frame: frame.get("e") == "balanceUpdate")["B"][0]["c"] == "100.00"
    time.sleep(1.2)
    assert socket.call("ping")["status"] == 200
    revoke_operator_key(app.issued.key)
    assert closing_code(socket) == 4001
