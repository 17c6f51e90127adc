"""Idempotency keys, and the transfers that need them."""

import pytest

from combos.accounts.models import ApiKey, Transfer
from combos.book.models import Order
from combos.catalog.models import Halt, PendingResult
from combos.feed.writes import writing
from rfs.backoffice import retries
from rfs.backoffice.models import KeptReply
from rfs.backoffice.transfers import transfer
from tests.support import factories
from tests.support.clients import ORDER, RFS
from tests.support.observe import assert_books_balance
from tests.support.operator import Bearer, Operator, refusal


def balance(app):
    return app.get("customers/ann")["balance"]


def test_a_transfer_says_what_it_did(app, ann):
    made = app.transfer("ann", "12.345", "withdrawal", memo="To bank: 7")
    told = {"customer": "ann", "type": "withdrawal", "amount": "12.345", "balance": "87.655"}
    assert made.status_code == 201
    assert made.json().items() >= (told | {"memo": "To bank: 7", "by": "key app"}).items()
    assert app.get("transfers?type=withdrawal")["data"] == [made.json()]
    assert_books_balance()


def test_the_list_has_every_doors_transfers_and_nothing_else(app, ann, maker, legs):
    factories.trade(maker, ann, legs[0], 10, "0.40")
    app.transfer("ann", "1", "withdrawal")
    app.transfer("maker", "2")
    listed = [(each["customer"], each["amount"]) for each in app.every("transfers?limit=1")]
    assert listed == [("ann", "100.00"), ("maker", "100.00"), ("ann", "1.00"), ("maker", "2.00")]
    assert [e["amount"] for e in app.get("transfers?customer=ann")["data"]] == ["100.00", "1.00"]
    assert app.get("transfers?to=2020-01-01")["data"] == []
    assert app.send("GET", "transfers?customer=nobody").status_code == 404


@pytest.mark.parametrize(
    "amount", [5, "0", "0.00", "-1", "1e3", "1,000", "0.0000001", "", None, " 1"]
)
def test_a_bad_amount_is_named(app, ann, amount):
    assert refusal(app.transfer("ann", amount)) == (400, "InvalidInput", "amount")
    assert balance(app) == "100.00"


def test_more_than_the_venue_may_hold_is_refused(app, ann):
    assert "at most" in app.transfer("ann", "9" * 18).json()["message"]


def test_a_transfer_needs_a_sound_key(app, ann):
    body = {"customer": "ann", "type": "deposit", "amount": "1"}
    for key in (None, "k" * 256, "caf\xe9"):
        assert refusal(app.send("POST", "transfers", body, key))[::2] == (400, "Idempotency-Key")
    assert balance(app) == "100.00"


def test_a_result_needs_a_key_too_so_a_stray_copy_cannot_undo_its_withdrawal(app, legs):
    named = {"symbol": legs[0].symbol}
    body = {"results": [named | {"result": "yes"}], "delaySeconds": 60}
    for path, each in (("results", body), ("results/pay", named)):
        assert refusal(app.send("POST", path, each))[::2] == (400, "Idempotency-Key")
    assert app.send("POST", "results", body | {"dryRun": True}).status_code == 200
    first = app.send("POST", "results", body, "k")
    app.post("results/withdraw", **named)
    assert app.send("POST", "results", body, "k").content == first.content
    assert not PendingResult.objects.exists()


def test_an_amount_that_is_given_twice_is_refused(app, ann):
    body = b'{"customer": "ann", "type": "deposit", "amount": "1", "amount": "500"}'
    assert '"amount" more than once' in app.send("POST", "transfers", body, "k").json()["message"]
    assert app.send("GET", "transfers?from=2031-01-01&to=2030-01-01").status_code == 400


def test_a_repeat_gets_the_first_reply_for_good_and_under_any_token(app, ann, frozen):
    first = app.transfer("ann", "5", key="k")
    app.transfer("ann", "1")
    frozen.advance(days=400)
    retries.prune_kept_replies()
    respaced = b'{ "amount":"5", "type":"deposit",\n"customer":"ann" }'
    again = Operator(name="next").send("POST", "transfers", respaced, "k")
    assert (again.status_code, again.content) == (201, first.content)
    assert again.headers["Idempotent-Replayed"] == "true" and "Idempotent-Replayed" not in first
    assert balance(app) == "106.00"


def test_a_key_with_another_body_or_route_is_a_conflict(app, ann):
    app.transfer("ann", "5", key="k")
    for other in (
        app.transfer("ann", "6", key="k"),
        app.transfer("ann", "5", "withdrawal", key="k"),
        app.send("POST", "halts", {"all": True}, "k"),
        app.send("POST", "resumes", {"all": True}, "k"),
        app.send("POST", "customers/ann/keys", {}, "k"),
    ):
        assert refusal(other) == (409, "IdempotencyKeyReused", None)
    assert balance(app) == "105.00" and not Halt.objects.exists() and not ApiKey.objects.exists()


def test_a_refused_withdrawal_cannot_succeed_as_a_late_repeat(app, ann, legs):
    factories.place(ann, legs[0], "buy 10 yes 0.40")
    refused = app.transfer("ann", "96.01", "withdrawal", key="k")
    assert refusal(refused) == (422, "InsufficientFunds", None)
    app.transfer("ann", "50")
    assert app.transfer("ann", "96.01", "withdrawal", key="k").content == refused.content
    assert balance(app) == "150.00"
    assert refusal(app.transfer("nobody", "1"))[:2] == (404, "UnknownCustomer")


def test_repeats_that_share_a_turn_are_one_transfer(app, ann, monkeypatch):
    serve, answers = transfer.serve, []

    def thrice(write, orders):
        answers.extend(serve(write, list(orders) * 3))
        return answers[:1]

    monkeypatch.setattr(transfer, "serve", thrice)
    app.transfer("ann", "5")
    assert [each.is_repeat for each in answers] == [False, True, True]
    assert len({each.body for each in answers}) == 1 and Transfer.objects.count() == 2


def test_other_keys_are_kept_for_a_day(app, frozen):
    def halt():
        return app.send("POST", "halts", {"all": True}, "k").json()

    first = halt()
    assert app.send("POST", "resumes", {"all": True}, "r").json()["lifted"] == 1
    frozen.advance(hours=23)
    retries.prune_kept_replies()
    assert halt() == first and not Halt.objects.filter(lifted_at=None).exists()
    assert app.send("POST", "resumes", {"all": True}, "r").json()["lifted"] == 1
    frozen.advance(hours=2)
    retries.prune_kept_replies()
    assert halt()["id"] != first["id"]


@pytest.mark.parametrize("route", ["keys", "tokens"])
def test_a_secret_is_never_kept_so_a_repeat_replaces_it(app, ann, route):
    def issue():
        return app.send("POST", f"customers/ann/{route}", {}, "k").json()["token"]

    def works(token):
        return Bearer(token).post("/v1/balances").status_code == 200

    assert works(first := issue())
    second, third = issue(), issue()
    assert [works(each) for each in (first, second, third)] == [False, False, True]
    assert KeptReply.objects.get(key="k").body.isdecimal()


def test_an_order_for_a_customer_is_placed_once(app, ann, legs):
    keyed = app.acting_for("ann", **{"Idempotency-Key": "k"})
    body = factories.order_body(legs[0], "buy 10 yes 0.40")
    assert keyed.post(ORDER, body | {"price": "bad"}).status_code == 400
    first, again = keyed.post(ORDER, body), keyed.post(ORDER, body)
    assert (first.status_code, again.status_code, again.json()) == (201, 201, first.json())
    app.put("customers/bob")
    other = app.acting_for("bob", **{"Idempotency-Key": "k"}).post(ORDER, body)
    assert other.status_code == 409 and Order.objects.count() == 1


def test_after_a_crash_only_what_is_harmless_runs_again(app, ann, legs, frozen):
    body = factories.order_body(legs[0], "buy 10 yes 0.40")
    keyed = app.acting_for("ann", **{"Idempotency-Key": "order"})
    keyed.post(ORDER, body)
    app.send("POST", "resumes", {"all": True}, "resume")
    with writing():
        KeptReply.objects.filter(key__in=["order", "resume"]).update(status=None, body="")
    frozen.advance(seconds=retries.CLAIM_SECONDS + 1)
    assert keyed.post(ORDER, body).json()["error"] == "OutcomeUnknown"
    assert Order.objects.count() == 1
    assert app.send("POST", "resumes", {"all": True}, "resume").status_code == 200


def test_a_call_that_was_told_to_come_back_frees_its_key(app, ann, legs, rfs_on, settings):
    keyed = app.acting_for("ann", **{"Idempotency-Key": "k"})
    batch = {"requests": [factories.rfs_body(*legs[:2]), factories.rfs_body(*legs[2:4])]}
    settings.RFS_PRIVATE_REQUESTS_PER_MINUTE = 2
    ann.post("/v1/balances")
    assert keyed.post(f"{RFS}/batch", batch).status_code == 429
    settings.RFS_PRIVATE_REQUESTS_PER_MINUTE = 100
    assert keyed.post(f"{RFS}/batch", batch).status_code == 200
