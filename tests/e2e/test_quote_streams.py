import pytest
from django.contrib.auth.models import User

from combos.accounts.services import amend_account, revoke_key
from combos.book.models import Order
from rfs.flags import RFS_FLAG
from rfs.quotes.apps import RFQ_FLAG
from rfs.quotes.models import Draft, Quote
from tests.support import deals, factories
from tests.support.deals import answer, data, make_due
from tests.support.processes import eventually

MAKERS = "/v1/mm/quote-requests/stream"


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
