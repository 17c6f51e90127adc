"""Requests, and the cursor that carries them and the reports across connections."""

import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection

from combos.book.events import order_topic
from combos.book.models import Order
from combos.feed.models import LogEntry
from rfs.events import TOPIC
from tests.support import factories
from tests.support.clients import RFS
from tests.support.factories import place, rfs_body
from tests.support.fix import BUY, SELL, cancel, now, order
from tests.support.observe import assert_books_balance, run
from tests.support.processes import adjusted, eventually
from tests.support.traffic import publish


def ask(taker, *legs, **terms):
    return taker.post(RFS, rfs_body(*legs, **terms)).json()["request"]


def bodies(messages):
    return [[pair for pair in each.pairs if pair[0] not in (9, 10, 34, 52)] for each in messages]


def test_a_request_and_its_close_reach_each_subscription_under_its_own_name(
    maker, taker, legs, venue
):
    everything, deaf = venue.session(maker).subscribe(), venue.session(maker)
    picky = venue.session(maker).subscribe("unlisted", legs[2].symbol.lower(), name="picky")
    body = rfs_body(*legs[:2], side="Sell", size=25, eventId="\x01131=x")
    body["legs"][1]["direction"] = "No"
    first = taker.post(RFS, body).json()["request"]
    second = ask(taker, *legs[1:3], notional="12.5")
    run("resolve", legs[0].symbol, "no")

    opened, other, closed = everything.drain()
    assert opened.pick(35, 644, 55, 54, 38, 152) == (
        "R",
        "all",
        first["comboSymbol"],
        "2",
        "25",
        None,
    )
    assert (opened.every(131), opened.every(600)) == (
        [first["rfsId"]],
        [x.symbol for x in legs[:2]],
    )
    assert (opened.every(623), opened.every(624)) == (["1", "1"], ["1", "2"])
    assert other.pick(131, 54, 38, 152) == (second["rfsId"], None, None, "12.50")
    assert closed.pick(35, 131, 644, 658) == ("AG", first["rfsId"], "all", "99")
    assert [each.pick(131, 644) for each in picky.drain()] == [(second["rfsId"], "picky")]
    assert deaf.drain() == [] and 9100 not in opened

    everything.send("2", {7: opened[34], 16: opened[34]})
    assert everything.next().pick(43, 122, 131, 644) == ("Y", opened[52], first["rfsId"], "all")


def test_a_subscription_is_replaced_and_ended(maker, taker, legs, venue):
    client = venue.session(maker).subscribe().subscribe(legs[0].symbol, name="narrow")
    ask(taker, *legs[1:3])
    wanted = ask(taker, *legs[:2])
    assert [each.pick(131, 644) for each in client.drain()] == [(wanted["rfsId"], "narrow")]

    ending = {644: "narrow", 146: 1, 55: "[N/A]", 263: 2}
    for changes, code, why in [
        ({644: "all"}, "1", "NOT_FOUND: This session has no subscription"),
        ({263: 0}, "0", "InvalidInput: SubscriptionRequestType (263)"),
        ({263: 1, 644: "x" * 65}, "0", "InvalidInput: RFQReqID (644): Must be at most 64"),
        ({263: 1, 55: "x" * 129}, "0", "InvalidInput: Symbol (55): Must be at most 128"),
    ]:
        refusal = client.ask("AH", ending | changes)
        assert refusal.pick(35, 380) == ("j", code) and refusal[58].startswith(why)
    client.send("AH", ending)
    client.drain()
    ask(taker, legs[0], legs[3])
    place(maker, legs[0], "buy 1 yes 0.10")
    assert [each[35] for each in client.drain()] == ["8"]


def test_a_replay_is_what_was_sent_live_with_requests_among_the_reports(maker, taker, legs, venue):
    live = venue.session(maker, {9100: 0}).subscribe()
    symbol = ask(taker, *legs[:2])["comboSymbol"]
    live.send("D", order("a", symbol, SELL, 10, "0.30"))
    live.send("D", order("b", symbol, SELL, 10**6, "0.30"))
    heard = live.drain()
    ask(taker, *legs[2:4])
    venue.session(taker).ask("D", order("t", symbol, BUY, 4))
    live.send("F", cancel("c", "a"))
    heard += live.drain()
    assert [each.get(150, each[35]) for each in heard] == list("R08RF4")

    again = venue.session(maker, {9100: live.logon[9100]}).subscribe()
    assert again.logon[9100] == live.logon[9100]
    assert bodies(again.drain()) == bodies(heard)
    assert int(again.ask("1", {112: "t"})[9100]) == LogEntry.objects.latest("position").position

    # With no subscription the reports come all the same, and a late one still misses nothing.
    late = venue.session(maker, {9100: heard[1][9100]})
    assert bodies(late.take(3)) == bodies([heard[2], *heard[4:]])
    assert bodies(late.subscribe().drain()) == bodies([heard[3]])


def test_an_answer_waits_for_the_replay_of_the_reports_before_it(maker, taker, legs, venue):
    first, ask = venue.session(maker, {9100: 0}), order("a", legs[0].symbol, SELL, 1, "0.50")
    publish(5000)
    first.ask("D", ask)
    place(taker, legs[0], "buy 1 yes 0.50")
    for kind, fields, answer in [
        ("D", ask, "I"),
        ("H", {11: "a", 54: SELL}, "I"),
        ("F", cancel("c", "a"), "9"),
        ("q", {11: "m", 530: 7, 60: now()}, "r"),
    ]:
        client = venue.session(maker, {9100: first.logon[9100]})
        client.send(kind, fields)
        assert [each.get(150, each[35]) for each in client.drain()] == ["0", "F", answer]


def test_a_refused_subscription_does_not_let_the_cursor_pass_its_requests(maker, legs, start_venue):
    brief = "import rfs.api.fix.feed as f; f.SUBSCRIPTION_SECONDS = 1.5"
    venue = start_venue(command=adjusted(brief, "serve"))
    cursor = venue.session(maker, {9100: 0}).logon[9100]
    publish(1)
    place(maker, legs[0], "buy 1 yes 0.10")
    client = venue.session(maker, {9100: cursor, 108: 2})
    assert client.ask("AH", {644: "x" * 65, 146: 1, 55: "[N/A]"}).pick(35, 9100) == ("j", cursor)
    assert client.next()[35] in "01", "it has been idle for longer than a replay would wait"
    heard = [each[35] for each in client.subscribe().drain()]
    assert [kind for kind in heard if kind not in "01"] == ["R", "8"]


def test_a_cursor_from_an_empty_log_misses_nothing_and_a_pruned_one_is_refused(venue):
    listener = factories.trader("listener")
    assert not LogEntry.objects.exists()
    cursor = venue.session(listener, {9100: 0}).logon[9100]
    publish(3)
    assert len(venue.session(listener, {9100: cursor}).subscribe().drain()) == 3
    LogEntry.objects.filter(position__lte=int(cursor) + 1).delete()
    refusal = venue.connect().try_logon(listener.issued.token, {9100: cursor})
    assert refusal.pick(35, 58) == (
        "5",
        f"The log no longer holds every event after {cursor}. Log on with 9100=0.",
    )


def test_a_long_replay_goes_at_the_readers_pace_and_the_session_trades_meanwhile(
    maker, legs, start_venue
):
    cursor = LogEntry.objects.latest("position").position
    publish(6000, padding=2000, padded="symbol")
    venue = start_venue()
    client = venue.connect(receive_buffer=4096).log_on(maker.issued.token, {9100: cursor})
    client.subscribe().send("D", order("a", legs[0].symbol, BUY, 1, "0.10"))
    eventually(Order.objects.exists)
    # The order may have got in before the replay's first page.
    heard = client.take(1)
    # Each starts the replay again, which must still wait for the reader.
    for _ in range(12):
        client.send("AH", [(644, "all"), (146, 1), (55, "[N/A]"), (263, 1)])
        time.sleep(0.1)
    heard += client.subscribe(name="renamed").take(6000)
    assert [int(each[9100]) for each in heard[:-1]] == list(range(cursor + 1, cursor + 6001))
    assert (heard[0][644], heard[-2][644], heard[-1][11]) == ("all", "renamed", "a")


@pytest.mark.parametrize("servers", [1, pytest.param(2, marks=pytest.mark.postgres)])
def test_a_maker_cut_off_under_load_hears_everything_once_and_in_order(
    servers, rfs_on, maker, taker, legs, start_venue
):
    """Its connection is cut or its server killed, mid-replay too, with orders unanswered."""
    venues = [start_venue(RFS_RATE_LIMITS="off") for _ in range(servers)]
    chance, stopping, heard = random.Random(1), threading.Event(), []
    start = venues[0].session(maker, {9100: 0}).logon[9100]

    def load():
        while not stopping.wait(0.01):
            publish(5)
            place(taker, legs[0], "buy 1 yes 0.50", timeInForce="immediate-or-cancel")
        connection.close()

    def resume(venue):
        return venue.session(maker, {9100: heard[-1][9100] if heard else start}).subscribe()

    def keep(messages):
        heard.extend(each for each in messages if each.get(150) != "I")

    with ThreadPoolExecutor() as pool:
        loading = pool.submit(load)
        try:
            for turn in range(12):
                client = resume(venue := venues[turn % servers])
                for name in range(turn * 2 + 4):
                    client.send("D", order(name, legs[0].symbol, SELL, 3, "0.50"), {97: "Y"})
                keep(client.take(chance.randrange(20, 120)))
                if turn in (3, 8):
                    venue.crash()
                    keep(client.rest())
                    venue.start()
                client.close_socket()
        finally:
            stopping.set()
        loading.result()

    client = resume(venues[-1])
    topics = {TOPIC, order_topic(maker.account.pk)}

    def has_heard_all():
        keep(client.drain())
        due = [
            logged.position
            for entry in LogEntry.objects.filter(position__gt=start).order_by("position")
            for logged in entry.logged
            if topics.intersection(logged.event.topics())
        ]
        return len(heard) >= len(due) and due

    due = eventually(has_heard_all)
    assert [int(each[9100]) for each in heard] == due
    sold = sum(int(each[32]) for each in heard if each.get(150) == "F")
    assert (
        0
        < sold
        == sum(Order.objects.filter(account=taker.account).values_list("filled", flat=True))
    )
    assert_books_balance()
