"""Who may call the operator's routes, and a customer's in their name."""

import json
import re

import pytest
from django.core.management import CommandError

from combos.accounts.models import OperatorKey, OperatorScope
from combos.accounts.operators import revoke_operator_key
from combos.book.models import Order
from combos.catalog.models import Halt
from rfs.api.operator import urls
from rfs.flags import RFS_FLAG
from rfs.models import Rfs
from tests.support import documents, factories
from tests.support.clients import MARKETS, ORDER, RFS, Anonymous
from tests.support.observe import run
from tests.support.operator import ROOT, Bearer, Operator, refusal
from tests.support.staff import Staff

SCOPES = {
    "customers": "customers",
    "transfers": "money",
    **dict.fromkeys(["events", "fair-prices", "halts", "resumes"], "markets"),
    "results": "results",
}
ROUTES = [
    (method.upper(), re.sub("<.*?>", "ann", str(route.pattern)))
    for route in urls.urlpatterns[0].url_patterns
    for method in ("get", "post", "put", "delete")
    if hasattr(route.callback.view_class, method)
]


def test_the_walk_covers_every_documented_route():
    paths = documents.openapi()["paths"]
    assert len(ROUTES) == sum(len(paths[each]) for each in paths if each.startswith(ROOT)) > 20


def test_each_route_needs_its_own_scope_and_no_other(db, subtests):
    only = {scope: Operator(scope) for scope in OperatorScope.values}
    all_but = {scope: Operator(*set(only) - {scope}) for scope in only}
    for method, path in ROUTES:
        with subtests.test(f"{method} {path}"):
            scope = "read" if method == "GET" else SCOPES[path.partition("/")[0]]
            denied = all_but[scope].send(method, path, {})
            assert refusal(denied) == (403, "MissingRole", None)
            assert scope in denied.json()["message"]
            assert only[scope].send(method, path, {}).status_code not in (401, 403)


def test_no_credential_of_a_customer_or_of_staff_opens_any_route(app, ann, settings, subtests):
    settings.RFS_RATE_LIMITS = False
    employee, staff = factories.trader("employee", employee=True), Staff()
    browser = Bearer(app.post("customers/ann/tokens")["token"])
    revoke_operator_key((revoked := Operator()).issued.key)
    for method, path in ROUTES:
        with subtests.test(f"{method} {path}"):
            url = f"{ROOT}/{path}"
            for client in (employee, browser, revoked.client, Anonymous()):
                assert client.send(method, url).status_code == 401
            assert employee.send(method, url, None, employee.sign(url)).status_code == 401
            assert staff.generic(method, url).status_code == 401
            assert app.send(method, path, **{"Acting-For": "ann"}).status_code == 400
            foreign = app.send(method, path, Origin="https://app.example")
            assert refusal(foreign) == (403, "OtherOrigin", None)


def test_every_route_names_an_unknown_key_and_does_nothing(app, ann, subtests):
    for method, path in ROUTES:
        with subtests.test(f"{method} {path}"):
            assert refusal(app.send(method, f"{path}?colour=red", {}, "k"))[::2] == (400, "colour")
            if method != "GET":
                assert refusal(app.send(method, path, {"x\ud800": 1}, "k"))[::2] == (
                    400,
                    "x\\ud800",
                )
    assert app.get("customers/ann/keys")["data"] == []
    assert not Halt.objects.exists()


def test_the_command_prints_a_token_that_is_not_stored(db):
    printed = json.loads(run("create_operator_key", "app", "--scope", "read", "--scope", "money"))
    key = OperatorKey.objects.get()
    assert printed.keys() == {"keyId", "token"} and printed["keyId"] == key.key
    assert key.scopes == ["read", "money"] and printed["token"] not in str(vars(key))
    assert Bearer(printed["token"]).get(f"{ROOT}/customers").status_code == 200
    run("create_operator_key", "app")
    assert OperatorKey.objects.latest("pk").scopes == OperatorScope.values
    with pytest.raises(CommandError, match="cannot name a key"):
        run("create_operator_key", "my: app")


def test_acting_for_a_customer_spends_that_customers_cash(app, ann, maker, legs):
    factories.trade(maker, ann, legs[0], 10, "0.40")
    assert app.get("customers/ann")["balance"] == "96.00"
    too_much = ann.post(ORDER, factories.order_body(legs[0], "buy 1000 yes 0.40"))
    assert too_much.json()["error"] == "InsufficientFunds"


def test_it_is_under_the_customers_flags_and_rate_limit(app, ann, legs, settings):
    assert ann.post(RFS, factories.rfs_body(*legs[:2])).status_code == 404
    factories.set_flag(RFS_FLAG, authenticated=True)
    assert ann.post(RFS, factories.rfs_body(*legs[:2])).status_code == 201
    assert Rfs.objects.get().account.user.username == "ann"
    assert "app (operator-" in Rfs.objects.get().history.get().actor

    settings.RFS_PRIVATE_REQUESTS_PER_MINUTE = 2
    app.put("customers/bob")
    assert [ann.post("/v1/balances").status_code for _ in range(2)] == [200, 429]
    assert app.acting_for("bob").post("/v1/balances").status_code == 200
    assert [app.send("GET", "customers").status_code for _ in range(3)] == [200] * 3


def test_acting_for_is_never_passed_over(app, ann, taker):
    def balance(client, **headers):
        return refusal(client.send("POST", "/v1/balances", None, client.bearer | headers))[:2]

    assert balance(app.client) == (401, "InvalidApiKey")
    assert balance(taker, **{"Acting-For": "ann"}) == (401, "InvalidApiKey")
    assert balance(Operator("read", "money").acting_for("ann")) == (403, "MissingRole")
    for name in ("nobody", "ANN", "", "key app"):
        assert balance(app.acting_for(name)) == (403, "UnknownCustomer")
    app.put("customers/ann", suspended=True)
    assert balance(ann) == (403, "CustomerSuspended")


def test_a_browsers_token_trades_until_it_expires(app, ann, legs, frozen):
    issued = app.post("customers/ann/tokens", seconds=60)
    browser, reader = (
        Bearer(issued["token"]),
        Bearer(app.post("customers/ann/tokens", readOnly=True)["token"]),
    )
    body = factories.order_body(legs[0], "buy 1 yes 0.40")
    assert reader.post(ORDER, body).status_code == 403
    assert reader.get(f"{MARKETS}/roles").json()["canTrade"] is False
    frozen.advance(seconds=59)
    assert browser.post(ORDER, body).status_code == 201
    frozen.advance(seconds=1)
    assert "expired" in browser.post(ORDER, body).json()["message"]
    assert Order.objects.count() == 1
    too_long = app.send("POST", "customers/ann/tokens", {"seconds": 86_401})
    assert refusal(too_long) == (400, "InvalidInput", "seconds")


@pytest.mark.parametrize("how", ["suspension", "revocation"])
def test_a_browsers_token_ends_with_its_customer_and_its_issuer(app, ann, how):
    browser = Bearer(app.post("customers/ann/tokens")["token"])
    assert browser.post("/v1/balances").status_code == 200
    if how == "suspension":
        app.put("customers/ann", suspended=True)
    else:
        revoke_operator_key(app.issued.key)
    assert browser.post("/v1/balances").status_code == 401
