"""Who gets in at this door, and that its keys open no other."""

import json
import re
from types import SimpleNamespace

import pytest
from waffle.models import Flag
from websockets import InvalidStatus

from combos.accounts import public_keys, recent, services
from combos.accounts.public_keys import Algorithm, KeyScope
from combos.core import clock
from rfs.api.kalshi import signing, urls
from rfs.api.kalshi.account.limits import routes
from rfs.flags import KALSHI_FLAG
from tests.support import factories, kalshi
from tests.support.clients import Anonymous, Trader
from tests.support.fix import FixClient
from tests.support.kalshi import REST, Bot, Visitor, refusal
from tests.support.processes import free_port

PATH = "/account/limits"
NOT_FOUND = (401, "authentication_error", "NOT_FOUND")
INCORRECT = (401, "authentication_error", "INCORRECT_API_KEY_SIGNATURE")


@pytest.fixture
def ann():
    return kalshi.bot("ann")


def why(response):
    return *refusal(response), response.json()["error"]["details"]


@pytest.mark.parametrize("algorithm", Algorithm)
def test_a_signature_covers_the_time_the_method_and_the_path(algorithm, frozen):
    bot = kalshi.bot("ann", algorithm=algorithm)
    good = bot.sign("GET", REST + PATH)
    assert bot.send("GET", f"{PATH}?unsigned=1", headers=good).status_code == 200
    stranger = Bot(bot.key_id, public_keys.generate_pair(Algorithm.ED25519).private)
    for headers in (
        bot.sign("POST", REST + PATH),
        bot.sign("GET", PATH),
        stranger.sign("GET", REST + PATH),
        good | {"KALSHI-ACCESS-TIMESTAMP": str(clock.milliseconds(frozen.now) + 1)},
        *(good | {"KALSHI-ACCESS-SIGNATURE": each} for each in ("AAAA", "not base64", "é")),
    ):
        assert why(bot.send("GET", PATH, headers=headers)) == INCORRECT


def test_each_header_is_needed(ann):
    good = ann.sign("GET", REST + PATH)
    for missing in good:
        response = ann.send("GET", PATH, headers={k: v for k, v in good.items() if k != missing})
        assert refusal(response) == (401, "signature_is_missing_from_headers")


def test_a_timestamp_must_be_milliseconds_near_the_venues(ann, frozen):
    now, window = clock.milliseconds(frozen.now), signing.WINDOW_SECONDS * 1000

    def signed(at):
        return ann.send("GET", PATH, headers=ann.sign("GET", REST + PATH, at=at))

    assert signed(now - window).status_code == signed(now + window).status_code == 200
    for at in (now - window - 1, now + window + 1, now // 1000, f"{now}.0", "9" * 5000):
        assert refusal(signed(at)) == (401, "header_timestamp_expired")


def test_an_unknown_revoked_or_suspended_key_is_not_found(ann):
    bob = kalshi.bot("bob")
    assert ann.get(PATH).status_code == bob.get(PATH).status_code == 200
    services.revoke_key(ann.account.keys.get(key=ann.key_id))
    factories.suspend(bob.trader)
    for bot in (ann, bob, Bot("unknown", ann.private_pem)):
        assert why(bot.get(PATH)) == NOT_FOUND
        assert bot.get("/exchange/status").status_code == 200


@pytest.mark.parametrize(
    ("scopes", "allowed"),
    [
        (["read"], [True, False, False]),
        (["read::portfolio_balance"], [False, False, False]),
        (["write::trade"], [False, True, False]),
        (["read", "write"], [True, True, True]),
    ],
)
def test_a_key_does_only_what_its_scopes_include(scopes, allowed):
    bot = kalshi.bot("ann", scopes=tuple(map(KeyScope, scopes)))
    trade = bot.post("/multivariate_event_collections/KXMVE-ALL", {})
    responses = bot.get(PATH), trade, bot.delete("/api_keys/none")
    assert [each.status_code != 403 for each in responses] == allowed
    assert bot.get("/markets").status_code == 200


def test_neither_kind_of_key_opens_the_others_doors(ann, start_server, rfs_on):
    server = start_server("--fix-port", str(port := free_port()))
    assert ann.on(server).get(PATH).status_code == 200
    # A public key has no secret, which must not pass for an empty one.
    key = ann.account.keys.get(key=ann.key_id)
    misused = Trader(SimpleNamespace(key=key, secret="", token=key.key), server)
    for response in (misused.signed_post("/v1/balances"), misused.post("/v1/balances")):
        assert response.json()["reason"] == "InvalidApiKey"
    for headers in (misused.sign_upgrade(), misused.bearer):
        with pytest.raises(InvalidStatus) as refused:
            Anonymous(server).socket("", headers)
        assert json.loads(refused.value.response.body)["reason"] == "InvalidApiKey"
    server.sockets.append(fix := FixClient(port))
    assert fix.try_logon(key.key)[35] == "5"

    with_secret = Bot(ann.trader.key.key, ann.private_pem, server=server)
    assert why(with_secret.get(PATH)) == NOT_FOUND
    assert Visitor(server).send("GET", PATH, headers=ann.trader.bearer).status_code == 401


def test_while_the_flag_is_off_every_route_is_an_unknown_path(ann):
    factories.set_flag(KALSHI_FLAG, everyone=None)
    uuid = "00000000-0000-4000-8000-000000000000"
    paths = [re.sub("<.*?>", uuid, path) for path, _ in routes(urls.urlpatterns[:-1])]
    assert len(paths) > 15

    def seen(method, path, headers):
        response = Anonymous().send_unchecked(method, path, None, headers)
        return response.status_code, response.content, dict(response.headers)

    for method in ("GET", "POST", "PUT", "DELETE", "OPTIONS"):
        unknown = seen(method, "/v1/no-such-route", {})
        assert unknown[0] == 404
        for path in (*paths, f"{REST}/no-such-route"):
            assert seen(method, path, {}) == seen(method, path, ann.sign(method, path)) == unknown


def test_the_flag_can_be_on_for_one_account(ann):
    bob = kalshi.bot("bob")
    factories.set_flag(KALSHI_FLAG, everyone=None)
    Flag.objects.get(name=KALSHI_FLAG).users.add(ann.account.user)
    recent.forget_all()
    forged = Bot(ann.key_id, bob.private_pem)
    for path in (PATH, "/markets"):
        statuses = [each.get(path).status_code for each in (ann, bob, forged, Visitor())]
        assert statuses == [200, 404, 404, 404]


def test_the_check_of_secrets_passes_over_public_keys(ann, settings):
    assert services.secrets_are_readable()
    former, settings.SECRET_KEY = settings.SECRET_KEY, "another" * 10
    assert not services.secrets_are_readable()
    services.adopt_secrets([former])
    assert services.secrets_are_readable()
    assert ann.get(PATH).status_code == 200
