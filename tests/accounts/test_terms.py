import pytest

from combos.accounts.models import Acceptance, Terms
from combos.book.models import Order
from combos.core.clock import rfc3339
from tests.support import deals, factories
from tests.support.clients import MARKETS, ORDER, RFS, Anonymous
from tests.support.factories import order_body, place
from tests.support.observe import assert_books_balance
from tests.support.staff import Staff, admin_url

TERMS = f"{MARKETS}/terms"
STATUS, ACCEPT = f"{TERMS}/status", f"{TERMS}/accept"


@pytest.fixture
def buyer(db):
    return factories.trader("buyer", cash=100)


def publish(content="Be fair."):
    assert Staff("add_terms", "view_terms").add(Terms, content=content).status_code == 200


def status(trader):
    return tuple(trader.get(STATUS).json().values())


def test_with_no_terms_every_account_has_accepted(buyer, legs):
    missing = Anonymous().get(TERMS)
    assert (missing.status_code, missing.json()["error"]) == (404, "TermsNotFound")
    assert status(buyer) == (True, None, None)
    assert buyer.post(ACCEPT).json() == {"success": True}
    assert place(buyer, legs[0], "buy 1 yes 0.40")["status"] == "open"


def test_each_new_version_must_be_accepted_before_the_next_order(frozen, buyer, legs):
    body = order_body(legs[0], "buy 1 yes 0.40")
    for version in (1, 2):
        publish(f"<b>Rule {version}</b>")
        assert Anonymous().get(TERMS).json() == {
            "termsType": "PredictionsMarket",
            "version": version,
            "content": f"<b>Rule {version}</b>",
            "updatedAt": rfc3339(frozen.now),
        }
        assert status(buyer) == (False, version - 1 or None, version)
        for refused in (
            buyer.post(ORDER, body),
            buyer.post(f"{ORDER}/batch", {"orders": [body, body | {"price": "2"}]}),
        ):
            assert (refused.status_code, refused.json()["error"]) == (403, "TERMS_NOT_ACCEPTED")
        assert [buyer.post(ACCEPT).status_code for _ in range(2)] == [200, 200]
        assert status(buyer) == (True, version, version)
        assert buyer.post(ORDER, body).status_code == 201
    assert (Order.objects.count(), Acceptance.objects.count()) == (2, 2)


def test_new_terms_leave_cancels_repeats_and_requests_alone(buyer, legs, rfs_on):
    order = place(buyer, legs[0], "buy 1 yes 0.40", clientOrderId="once")
    publish()
    assert place(buyer, legs[0], "buy 1 yes 0.40", clientOrderId="once") == order
    assert buyer.post(f"{ORDER}/cancel", {"orderId": order["orderId"]}).status_code == 200
    assert buyer.post(RFS, factories.rfs_body(*legs[:2])).status_code == 201


def test_nobody_accepts_a_version_that_they_did_not_read(frozen, buyer):
    publish()
    signed = buyer.sign(ACCEPT)
    assert buyer.send("POST", ACCEPT, None, signed).status_code == 200
    publish("Be fairer.")
    assert buyer.post(ACCEPT, {"version": 1}).status_code == 409
    assert buyer.send("POST", ACCEPT, None, signed).json()["reason"] == "InvalidNonce"
    assert factories.trader("watcher", can_trade=False).post(ACCEPT).status_code == 403
    assert status(buyer) == (False, 1, 2)


def test_a_refused_signed_order_cannot_be_replayed_once_they_are_accepted(frozen, buyer, legs):
    publish()
    signed = buyer.sign(ORDER, order_body(legs[0], "buy 1 yes 0.40"))
    assert buyer.send("POST", ORDER, None, signed).status_code == 403
    buyer.post(ACCEPT)
    assert buyer.send("POST", ORDER, None, signed).json()["reason"] == "InvalidNonce"


def test_both_sides_of_a_firm_quote_must_have_accepted(frozen, buyer, legs, rfq_on):
    maker = factories.trader("maker", maker=True, cash=100)
    rfq = deals.open_rfq(buyer, *legs[:2])
    draft = deals.request(buyer, *legs[:2])
    publish()
    path = f"/v1/mm/rfqs/{rfq}/quotes"
    signed = maker.sign(path, {"payout_odds": 2})
    for refused in (deals.put_quote(maker, draft, 2), maker.send("POST", path, None, signed)):
        assert deals.refusal(refused) == (403, "TERMS_NOT_ACCEPTED")
    maker.post(ACCEPT)
    assert deals.refusal(maker.send("POST", path, None, signed)) == (400, "InvalidNonce")
    deals.quote(maker, draft, 2)
    assert deals.refusal(deals.commit(buyer, draft)) == (403, "TERMS_NOT_ACCEPTED")
    assert buyer.cash() == ("100.00", "100.00")
    buyer.post(ACCEPT)
    assert deals.commit(buyer, draft).status_code == 201
    assert_books_balance()


def test_published_terms_cannot_be_edited_or_deleted(db):
    publish("<script>alert(1)</script>")
    staff = Staff()
    assert "<script>alert" not in staff.page(Terms.objects.get())
    assert staff.post(admin_url(Terms, "change", 1), {"content": "Other"}).status_code == 403
    assert staff.post(admin_url(Terms, "delete", 1), {"post": "yes"}).status_code == 403
    assert "required" in staff.add(Terms, content=" ").text
    assert Terms.objects.count() == 1
