import json

import pytest
from django.core.management import CommandError
from django.db import OperationalError
from django.test import Client

from combos.accounts import services
from combos.accounts.models import Account, ApiKey
from combos.catalog.announcements import ContractListed, EventListed, EventsChanged
from combos.catalog.models import Combo
from combos.core import clock
from rfs import issuing
from rfs.models import Rfs
from tests.support import factories
from tests.support.clients import COMBOS, MARKETS, RFS, Anonymous
from tests.support.factories import combo_body, rfs_body
from tests.support.observe import events_other_than, run

pytestmark = pytest.mark.usefixtures("rfs_on")

LISTING_THE_LEGS = (EventListed, ContractListed, EventsChanged)


@pytest.fixture
def body(legs):
    return rfs_body(*legs[:2], size=1)


def assert_denied(response, status, reason):
    assert response.status_code == status
    assert response.json() == {
        "result": "error",
        "reason": reason,
        "message": response.json()["message"],
    }
    assert not Combo.objects.exists()
    assert not events_other_than(LISTING_THE_LEGS)


def without(headers, name):
    return {key: value for key, value in headers.items() if key != name}


DENIALS = {
    "no credentials": (lambda t, b: {}, 401, "MissingApikeyHeader"),
    "no key": (lambda t, b: without(t.sign(RFS, b), "X-GEMINI-APIKEY"), 401, "MissingApikeyHeader"),
    "no payload": (
        lambda t, b: without(t.sign(RFS, b), "X-GEMINI-PAYLOAD"),
        401,
        "MissingPayloadHeader",
    ),
    "no signature": (
        lambda t, b: without(t.sign(RFS, b), "X-GEMINI-SIGNATURE"),
        401,
        "MissingSignatureHeader",
    ),
    "unknown key": (
        lambda t, b: t.sign(RFS, b) | {"X-GEMINI-APIKEY": "account-é"},
        401,
        "InvalidApiKey",
    ),
    "unknown token": (lambda t, b: {"Authorization": "Bearer nope"}, 401, "InvalidApiKey"),
    "key as token": (lambda t, b: {"X-API-Key": t.key.key}, 401, "InvalidApiKey"),
    "wrong signature": (
        lambda t, b: t.sign(RFS, b) | {"X-GEMINI-SIGNATURE": "é"},
        400,
        "InvalidSignature",
    ),
    "other route": (lambda t, b: t.sign(COMBOS, b), 400, "EndpointMismatch"),
    "no route": (lambda t, b: t.sign(RFS, b, request=None), 400, "EndpointMismatch"),
    "stale nonce": (lambda t, b: t.sign(RFS, b, nonce=1), 400, "InvalidNonce"),
    "no nonce": (lambda t, b: t.sign(RFS, b, nonce=None), 400, "InvalidNonce"),
    "payload not JSON": (lambda t, b: t.sign_text("{"), 400, "InvalidJson"),
    "payload a list": (lambda t, b: t.sign_text("[]"), 400, "InvalidJson"),
    "signed and bearer": (lambda t, b: t.sign(RFS, b) | t.bearer, 400, "AmbiguousAuthentication"),
    "two tokens": (lambda t, b: t.bearer | {"X-API-Key": "x"}, 400, "AmbiguousAuthentication"),
}


@pytest.mark.parametrize("case", DENIALS)
def test_bad_credentials_are_denied_and_leave_nothing(case, taker, body):
    headers, status, reason = DENIALS[case]
    assert_denied(taker.send("POST", RFS, body, headers(taker, body)), status, reason)
    assert not Rfs.objects.exists()


@pytest.mark.parametrize("content_type", ["text/plain", "application/json"])
def test_every_way_that_real_clients_sign_is_accepted(taker, body, content_type):
    envelope = {"request": RFS, "nonce": str(clock.milliseconds(clock.now()))}
    ways = [
        (None, taker.sign(RFS, body)),
        (body, taker.sign(RFS, body)),
        (body | envelope, taker.sign(RFS, body, **envelope)),
        (body, taker.sign(RFS)),
        (body, taker.bearer),
        (body, {"X-API-Key": taker.issued.token}),
    ]
    replies = [taker.send("POST", RFS, sent, headers, content_type) for sent, headers in ways]
    assert [reply.status_code for reply in replies] == [201] * len(ways)
    assert Rfs.objects.count() == 1


@pytest.mark.parametrize("tampering", [{"size": 2}, {"size": True}, {"side": "Buy"}, {"nonce": 5}])
def test_a_body_may_not_add_to_or_contradict_the_payload(taker, body, tampering):
    response = taker.send("POST", RFS, body | tampering, taker.sign(RFS, body))
    assert_denied(response, 400, "InvalidSignature")


def test_only_the_combo_posts_take_an_unsigned_body(taker):
    assert_denied(taker.send("GET", RFS, {"limit": 1}, taker.sign(RFS)), 400, "InvalidSignature")


@pytest.mark.parametrize("signed_path", [RFS, f"{RFS}?limit=1"])
def test_the_signed_path_may_include_the_query(taker, signed_path):
    response = taker.send("GET", f"{RFS}?limit=1", None, taker.sign(signed_path))
    assert response.json()["pagination"]["limit"] == 1


@pytest.mark.parametrize(("offset", "status"), [(-29, 200), (29, 200), (-32, 400), (32, 400)])
def test_a_time_nonce_is_seconds_or_milliseconds_within_thirty_seconds(
    taker, frozen, offset, status
):
    seconds = frozen.now.timestamp() + offset
    for nonce in (int(seconds), seconds, int(seconds * 1000), str(int(seconds))):
        assert taker.send("GET", RFS, None, taker.sign(RFS, nonce=nonce)).status_code == status


def test_an_increasing_nonce_must_rise():
    trader = factories.trader("counter", nonce_mode="increasing")
    nonces = [9, 10, 10, "9.5", "10.5", 2**64, 11]
    statuses = [
        trader.send("GET", RFS, None, trader.sign(RFS, nonce=n)).status_code for n in nonces
    ]
    assert statuses == [200, 200, 400, 400, 200, 200, 400]


def test_a_read_only_key_reads_but_cannot_write(legs, body):
    reader = factories.trader("reader", can_trade=False)
    assert reader.get(RFS).status_code == 200
    assert_denied(reader.post(RFS, body), 403, "MissingRole")
    assert_denied(reader.post(COMBOS, combo_body(*legs[:2])), 403, "MissingRole")


def test_revoking_a_key_or_suspending_its_account_shuts_it_out(taker, body):
    other = factories.trader("other")
    assert taker.get(RFS).status_code == other.get(RFS).status_code == 200
    services.revoke_key(taker.key)
    factories.suspend(other)
    for trader in (taker, other):
        assert_denied(trader.post(RFS, body), 401, "InvalidApiKey")
        assert_denied(trader.signed_post(RFS, body), 401, "InvalidApiKey")


def test_a_signed_in_browser_needs_its_csrf_token_to_write(taker, body):
    browser = Client(enforce_csrf_checks=True)
    browser.force_login(taker.account.user)
    assert browser.get(RFS).status_code == 200
    assert_denied(browser.post(RFS, body, "application/json"), 403, "CsrfFailed")
    browser.cookies["csrftoken"] = token = "t" * 32
    assert (
        browser.post(RFS, body, "application/json", headers={"X-CSRFToken": token}).status_code
        == 201
    )


def test_each_key_has_its_own_rate_limit(taker, body, settings):
    settings.RFS_PRIVATE_REQUESTS_PER_MINUTE = 2
    assert [taker.get(RFS).status_code for _ in range(2)] == [200, 200]
    response = taker.post(RFS, body)
    assert_denied(response, 429, "RateLimit")
    assert 1 <= int(response["Retry-After"]) <= 60
    assert factories.trader("other").get(RFS).status_code == 200
    settings.RFS_RATE_LIMITS = False
    assert taker.get(RFS).status_code == 200


@pytest.mark.parametrize(("path", "within"), [(f"{MARKETS}/events", 200), (RFS, 401)])
def test_callers_without_a_key_are_limited_by_their_true_address(settings, path, within):
    settings.RFS_PUBLIC_REQUESTS_PER_MINUTE = 1
    assert Anonymous().get(path).status_code == within
    assert_denied(
        Anonymous().send("GET", path, None, {"X-Forwarded-For": "127.0.0.9"}), 429, "RateLimit"
    )
    assert Client(REMOTE_ADDR="127.0.0.2").get(path).status_code == within


def test_a_database_outage_is_a_503_that_leaves_nothing(taker, body, monkeypatch):
    def lose_the_database(*arguments):
        raise OperationalError("connection lost")

    monkeypatch.setattr(issuing.PublicRequest, "of", lose_the_database)
    response = taker.post(RFS, body)
    assert (response.status_code, response.json()["error"]) == (503, "ServiceUnavailable")
    assert not (
        Combo.objects.exists() or Rfs.objects.exists() or events_other_than(LISTING_THE_LEGS)
    )


def test_create_account_prints_credentials_that_are_not_stored_in_the_clear():
    printed = json.loads(run("create_account", "mm", "--maker", "--employee", "--read-only"))
    key = ApiKey.objects.get(key=printed["apiKey"], account=printed["accountId"])
    assert key.key.startswith("account-")
    assert (key.account.is_maker, key.account.user.is_staff, key.can_trade) == (True, True, False)
    stored = str(list(ApiKey.objects.values()))
    assert printed["apiSecret"] not in stored
    assert printed["token"] not in stored
    assert Anonymous().send("GET", RFS, None, {"X-API-Key": printed["token"]}).status_code == 200


@pytest.mark.parametrize(("name", "problem"), [("TAKER", "taken"), ("a b", "cannot be a name")])
def test_create_account_refuses_a_bad_name(taker, name, problem):
    with pytest.raises(CommandError, match=problem):
        run("create_account", name)
    assert Account.objects.count() == 1
