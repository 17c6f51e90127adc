from urllib.parse import quote

import pytest

from combos.accounts.models import Account
from combos.book.models import Order
from combos.feed.writes import Write
from tests.support import factories
from tests.support.operator import Bearer, refusal
from tests.support.staff import Staff, admin_url


def test_a_put_creates_and_then_changes_only_what_it_names(app):
    created = app.send("PUT", "customers/ann.b@x-1_", {"maker": True})
    assert (created.status_code, created.json()) == (
        201,
        {"id": "ann.b@x-1_", "accountId": Account.objects.get().pk}
        | {"maker": True, "suspended": False}
        | dict.fromkeys(["balance", "available", "withdrawable"], "0.00"),
    )
    changed = app.send("PUT", "customers/ann.b@x-1_", {"suspended": True})
    assert (changed.status_code, changed.json()) == (200, created.json() | {"suspended": True})
    assert app.get("customers/ann.b@x-1_") == changed.json()
    assert app.put("customers/ann.b@x-1_", suspended=False) == created.json()


@pytest.mark.parametrize("name", ["a" * 65, "a+b", "é", "a b", "a\x00", "=cmd", "..."])
def test_a_new_id_keeps_to_its_alphabet(app, name):
    assert refusal(app.send("PUT", f"customers/{quote(name)}")) == (400, "InvalidInput", "id")
    assert app.send("GET", f"customers/{quote(name)}").status_code == 404
    assert not Account.objects.exists()


def test_an_existing_account_goes_by_its_name_whatever_that_is(app):
    factories.trader("zoë+1", cash=5)
    assert app.put(f"customers/{quote('zoë+1')}", maker=True)["balance"] == "5.00"
    assert app.transfer("zoë+1", "1").status_code == 201
    as_sent = "zoë+1".encode().decode("latin-1")
    assert app.acting_for(as_sent).post("/v1/balances").json()[0]["amount"] == "6.00"


def test_ids_that_differ_in_case_are_never_one_customer_and_staff_are_none(app, ann):
    assert refusal(app.send("PUT", "customers/Ann"))[:2] == (409, "Conflict")
    Staff()
    (login,) = Account.user.field.related_model.objects.filter(is_staff=True)
    assert app.send("PUT", f"customers/{login}").status_code == 409


def test_a_suspension_binds_its_orders_as_it_commits(app, ann, maker, legs, monkeypatch):
    factories.place(ann, legs[0], "buy 10 yes 0.40")
    monkeypatch.setattr(Write, "follow_up", lambda write: None)
    assert app.put("customers/ann", suspended=True)["suspended"]
    app.put("customers/ann", suspended=False)
    assert factories.place(maker, legs[0], "sell 10 yes 0.40")["status"] == "open"
    assert Order.objects.earliest("pk").cancel_reason == "AccountSuspended"
    assert app.get("customers/ann")["available"] == "100.00"


def test_a_list_misses_and_repeats_nobody_while_it_grows(app):
    for number in range(5):
        app.put(f"customers/c{number}")
    first = app.get("customers?limit=3")
    app.put("customers/a-latecomer")
    second = app.get(f"customers?limit=3&cursor={first['nextCursor']}")
    ids = [each["id"] for each in first["data"] + second["data"]]
    assert (ids, second["nextCursor"]) == (["c0", "c1", "c2", "c3", "c4", "a-latecomer"], None)


def test_a_key_is_issued_listed_and_revoked(app, ann):
    issued = app.post("customers/ann/keys", readOnly=True)
    assert Bearer(issued["token"]).post("/v1/balances").json()[0]["amount"] == "100.00"
    (listed,) = app.get("customers/ann/keys")["data"]
    assert (listed["keyId"], listed["readOnly"], listed["revokedAt"]) == (
        issued["apiKey"],
        True,
        None,
    )

    app.put("customers/bob")
    assert app.send("DELETE", f"customers/bob/keys/{issued['keyId']}").status_code == 404
    revoked = app.send("DELETE", f"customers/ann/keys/{issued['keyId']}").json()
    assert revoked["revokedAt"] and Bearer(issued["token"]).post("/v1/balances").status_code == 401
    assert app.send("DELETE", f"customers/ann/keys/{issued['keyId']}").json() == revoked


def test_the_admins_history_names_the_key(app, ann):
    key = app.post("customers/ann/keys")["keyId"]
    app.put("customers/ann", suspended=True)
    app.put("customers/ann", suspended=True)
    page = Staff().get(admin_url(Account, "history", Account.objects.get().pk))
    told = [(str(each.user), each.change_message) for each in page.context["action_list"]]
    assert told == [("key app", each) for each in ("Opened", f"Issued {key}", "Suspended")]
