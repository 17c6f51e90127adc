"""A real server while something holds the write lock, or no write can commit."""

import json
import os
import resource
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from django.db import connection

from combos.book.models import Order
from combos.catalog.models import Halt
from rfs.quotes.models import Auction, AuctionQuote
from tests.e2e.queueing import COUNTING, until_queued
from tests.support import auctions, deals, factories
from tests.support.clients import AUCTIONS, ORDER, RFS
from tests.support.factories import order_body, place, rfs_body, socket_order
from tests.support.processes import adjusted, environment, eventually, manage
from tests.support.staff import Staff

# A write that says when it holds the lock, and ends when it is told to.
_SLOW_WRITE = """
import sys
from combos.catalog.halts import place_halt
from combos.feed.writes import writing
with writing():
    place_halt(None, "market_wide", placed_by="test")
    print("holding", flush=True)
    sys.stdin.readline()
    sys.exit("undone") if "undo" in sys.argv else None
sys.exit()
"""


@contextmanager
def command_in_the_lock(*arguments):
    with subprocess.Popen(
        adjusted(_SLOW_WRITE, *arguments),
        env=environment(),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as command:
        try:
            assert command.stdout.readline() == "holding\n"
            yield command
        finally:
            command.send_signal(signal.SIGCONT)


def readiness(server):
    return server.http.get("/readyz").status_code


@pytest.mark.long
def test_with_the_lock_stuck_writes_get_503_and_never_run_while_reads_go_on(
    rfs_on, rfq_on, auctions_on, legs, start_server
):
    trader, staff = factories.trader("trader", cash=100), Staff().session.session_key
    resting = place(trader, legs[0], "buy 1 yes 0.10")["orderId"]
    rfq_id = deals.open_rfq(trader, *legs[:2])
    client = trader.on(server := start_server(**auctions.PATIENT))
    combo = factories.combo(*legs[:2])
    quote = {"rfqId": auctions.start(client, combo), "price": "0.40", "quantity": "10"}
    bidder = factories.trader("bidder", maker=True, cash=100).on(server).socket()
    socket, order = client.socket(), order_body(legs[0], "buy 1 yes 0.10")
    calls = [(ORDER, order)] * 20 + [
        (RFS, rfs_body(*legs[:2])),
        (f"{RFS}/batch", {"requests": [rfs_body(*legs[:2])]}),
        (f"{ORDER}/cancel", {"orderId": resting}),
        (f"/v1/rfqs/{rfq_id}/cancel", None),
        (AUCTIONS, {"comboSymbol": combo.symbol, "quantity": 1}),
    ]
    with command_in_the_lock("undo") as command, ThreadPoolExecutor(30) as pool:
        command.send_signal(signal.SIGSTOP)
        writes = [pool.submit(client.post, *call) for call in calls]
        # More than the server reads ahead, and in two lots.
        message = {"method": "order.place", "params": socket_order(legs[0].symbol, "buy 1 yes 0.1")}
        for _ in range(2):
            for _ in range(40):
                socket.raw.send(json.dumps(message))
                bidder.raw.send(json.dumps({"method": "rfq.submit_quote", "params": quote}))
            time.sleep(0.2)
        eventually(lambda: readiness(server) == 503)
        assert client.cash() == ("100.00", "99.90")
        assert deals.statuses(client, rfq_id) == ["open"]
        assert client.socket().subscribe("balances@account@1s").frame()["B"][0]["c"] == "100.00"
        page = server.http.get("/admin/", headers={"Cookie": f"sessionid={staff}"})
        assert page.status_code == 200
        assert not any(each.done() for each in writes)

        for reply in (each.result() for each in writes):
            assert (reply.status_code, "nothing was changed" in reply.text) == (503, True)
        assert socket.reply()["error"]["code"] == -1000
        time.sleep(1)
    assert {socket.reply()["status"] for _ in range(79)} == {500}
    assert {bidder.reply()["status"] for _ in range(80)} == {500}
    assert (Auction.objects.count(), AuctionQuote.objects.count()) == (1, 0)
    eventually(lambda: readiness(server) == 200)
    assert client.post(ORDER, order).status_code == 201
    assert [each.status for each in Order.objects.all()] == ["open", "open"]
    assert (client.get(RFS).json()["requests"], deals.statuses(client, rfq_id)) == ([], ["open"])


def test_a_command_gives_up_on_a_stuck_lock(legs, transactional_db):
    impatient = "from combos.feed.writes import turns; turns.PATIENCE_SECONDS = 0.3"
    with command_in_the_lock("undo"):
        done = manage("halt", legs[0].symbol, program=adjusted(impatient), check=False)
    assert (done.returncode, "lock did not come free" in done.stderr) == (1, True)
    assert not Halt.objects.exists()


def test_ctrl_z_stops_a_command_only_once_it_has_left_the_lock(transactional_db):
    with command_in_the_lock() as command:
        command.send_signal(signal.SIGTSTP)
        time.sleep(0.2)
        print(file=command.stdin, flush=True)
        assert os.WIFSTOPPED(os.waitpid(command.pid, os.WUNTRACED)[1])
        assert Halt.objects.count() == 1
        factories.event("WRITTEN-MEANWHILE")


@contextmanager
def full_disk(server):
    if connection.vendor == "sqlite":
        if sys.platform != "linux":
            pytest.skip("needs prlimit")
        usual = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (20_000, usual[1]))
        yield
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, usual)
        return
    # As on a real one, a small table still has room where a growing one has none.
    with connection.cursor() as cursor:
        cursor.execute(
            "CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS "
            "$$ BEGIN RAISE disk_full; END $$;"
            "CREATE TRIGGER no_room BEFORE INSERT ON feed_logentry EXECUTE FUNCTION no_room()"
        )
        try:
            yield
        finally:
            cursor.execute("DROP FUNCTION no_room CASCADE")


def test_a_server_that_cannot_write_is_not_ready(legs, server):
    client = factories.trader("trader", cash=100).on(server)
    with full_disk(server):
        assert client.post(ORDER, order_body(legs[0], "buy 1 yes 0.10")).status_code == 503
        eventually(lambda: readiness(server) == 503, 5)
        assert client.cash() == ("100.00", "100.00")
    place(client, legs[0], "buy 1 yes 0.10")
    eventually(lambda: readiness(server) == 200, 5)


def test_a_cancel_and_another_customer_get_ahead_of_many_accounts_floods(legs, start_server):
    seller, customer, *flooders = (factories.trader(f"t{n}", cash=1000) for n in range(7))
    flooder = flooders[0]
    factories.rest(seller, legs[0], "sell", "0.50", 1300)
    own = place(flooder, legs[1], "buy 1 yes 0.10")["orderId"]
    server = start_server(**COUNTING)
    heavy = {"orders": [order_body(legs[0], "buy 130 yes 0.50")]}

    def post(trader, path, body):
        return pool.submit(trader.on(server).post, path, body)

    with ThreadPoolExecutor(12) as pool:
        with command_in_the_lock("undo"):
            with until_queued(server, 10):
                calls = [post(each, f"{ORDER}/batch", heavy) for each in flooders * 2]
            with until_queued(server, 2):
                calls.append(post(flooder, f"{ORDER}/cancel", {"orderId": own}))
                calls.append(post(customer, ORDER, order_body(legs[1], "buy 1 yes 0.10")))
        assert {each.result().status_code for each in calls} == {200, 201}
    flood = Order.objects.filter(quantity=130, status="filled")
    for moment in (
        Order.objects.get(pk=own).ended_at,
        Order.objects.get(account=customer.account).created_at,
    ):
        assert flood.filter(created_at__lt=moment).count() <= 1
    assert flood.count() == 10
