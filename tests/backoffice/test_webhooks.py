"""Real servers, and a receiver that fails, stalls and restarts."""

import threading
from itertools import pairwise

import pytest

from tests.support import factories
from tests.support.operator import Operator
from tests.support.processes import adjusted, eventually, manage
from tests.support.receiver import Receiver

HOSTILE = '"}\r\nwebhook-id: 0\u2028<script>\U0001f600'
IMPATIENT = """
from rfs.api.operator import webhooks
webhooks.TIMEOUT_SECONDS, webhooks.FIRST_PAUSE_SECONDS, webhooks.LONGEST_PAUSE_SECONDS = 2, 0.1, 0.8
"""


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver


@pytest.fixture
def start(start_server, receiver):
    def start(**variables):
        variables |= receiver.variables | {"RFS_METRICS_TOKEN": "m"}
        return start_server(command=adjusted(IMPATIENT, "serve"), **variables)

    return start


@pytest.fixture
def app(start):
    app = Operator().on(start())
    app.put("customers/ann")
    return app


def deposit(app, count):
    for _ in range(count):
        assert app.transfer("ann", "1", memo=HOSTILE).status_code == 201


def has_all(receiver, app):
    """Waits until it has, and checks that each first came in the feed's order."""
    feed = app.notices()
    eventually(lambda: feed[-1] in receiver.taken, 60)
    assert list({each["id"]: each for each in receiver.taken}.values()) == feed
    return feed


def test_the_feed_is_pushed_once_in_order_and_its_text_stays_text(receiver, app):
    deposit(app, 20)
    assert has_all(receiver, app) == receiver.taken
    assert {each["data"]["memo"] for each in receiver.taken} == {HOSTILE}
    eventually(lambda: app.server.metric("rfs_webhook_undelivered") == 0)
    assert app.server.metric("rfs_webhook_lag_seconds") == 0


def test_failures_and_redirects_are_tried_again_ever_later_and_nothing_overtakes(receiver, app):
    statuses = iter([500, 307, None, 410, 301])
    receiver.answer = lambda notice, handler: next(statuses, 200)
    deposit(app, 3)
    feed = has_all(receiver, app)
    assert [notice for *_, notice in receiver.attempts] == feed[:1] * 5 + feed
    assert {path for _, path, _ in receiver.attempts} == {"/hooks?password=hunter2"}
    pauses = [later[0] - earlier[0] for earlier, later in pairwise(receiver.attempts[:5])]
    assert all(
        pause >= least for pause, least in zip(pauses, [0.08, 0.16, 0.32, 0.64], strict=True)
    )
    assert "Redirects are not followed" in app.server.log() and "hunter2" not in app.server.log()


@pytest.mark.parametrize("how", ["silently", "a byte at a time"])
def test_a_receiver_that_stalls_holds_up_no_trade_and_loses_nothing(
    receiver, app, legs, maker, how
):
    released = threading.Event()

    def stall(notice, handler):
        while not released.wait(0.2):
            if how != "silently":
                handler.wfile.write(b"H")

    has_all(receiver, app)
    receiver.answer = stall
    deposit(app, 1)
    eventually(lambda: receiver.attempts[1:])
    factories.trade(maker.on(app.server), app.acting_for("ann"), legs[0], 1, "0.50")
    eventually(lambda: "took over 2 s" in app.server.log())
    assert app.server.metric("rfs_webhook_undelivered") == 2
    assert app.server.metric("rfs_webhook_lag_seconds") >= 2
    receiver.answer = lambda notice, handler: 204
    released.set()
    assert has_all(receiver, app)[-1]["type"] == "trade"


def test_it_carries_on_across_a_restart_of_either_end(receiver, app):
    deposit(app, 5)
    has_all(receiver, app)
    eventually(lambda: app.server.metric("rfs_webhook_undelivered") == 0)
    receiver.stop()
    deposit(app, 5)
    eventually(lambda: "could not be reached" in app.server.log())
    app.server.crash()
    manage("create_account", "bob", "--deposit", 7)
    receiver.start()
    app.server.start()
    assert has_all(receiver, app) == receiver.taken and len(receiver.taken) == 11


def test_one_that_was_in_flight_at_a_crash_comes_again(receiver, app):
    has_crashed = threading.Event()
    receiver.answer = lambda notice, handler: has_crashed.wait(30) and 204
    deposit(app, 1)
    eventually(lambda: receiver.attempts)
    app.server.crash()
    has_crashed.set()
    app.server.start()
    eventually(lambda: len(receiver.attempts) >= 2)
    assert receiver.attempts[0][2] == receiver.attempts[1][2]


@pytest.mark.postgres
def test_one_process_of_several_sends_and_another_takes_over(receiver, app, start):
    deposit(app, 1)
    has_all(receiver, app)
    other = app.on(start())
    for _ in range(10):
        deposit(app, 1)
        deposit(other, 1)
    assert has_all(receiver, app) == receiver.taken
    app.server.crash()
    deposit(other, 5)
    assert len(has_all(receiver, other)) == 26


@pytest.mark.parametrize(
    ("variables", "named"),
    [
        ({"RFS_WEBHOOK_URL": "http://127.0.0.1:1/hunter2"}, "RFS_WEBHOOK_SECRET"),
        ({"RFS_WEBHOOK_URL": "http://127.0.0.1:1/", "RFS_WEBHOOK_SECRET": "hunter2"}, "24 random"),
        ({"RFS_WEBHOOK_SECRET": "whsec_" + "hunter2A" * 4}, "RFS_WEBHOOK_URL"),
        ({"RFS_WEBHOOK_URL": "http://127.0.0.1:hunter2/"}, "RFS_WEBHOOK_URL"),
        ({"RFS_CORS_ORIGINS": "*"}, "RFS_CORS_ORIGINS"),
        ({"RFS_CORS_ORIGINS": "https://app.example/path"}, "RFS_CORS_ORIGINS"),
    ],
)
def test_a_bad_setting_is_named_and_no_secret_is_repeated(variables, named):
    done = manage("check", check=False, **variables)
    assert done.returncode and named in done.stderr and "hunter2" not in done.stderr
