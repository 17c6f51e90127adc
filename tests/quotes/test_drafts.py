from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import settings as examples

from combos.catalog.models import Combo, ExclusionGroup
from combos.core.clock import rfc3339
from rfs.quotes.apps import RFQ_FLAG
from rfs.quotes.models import Draft, Quote, Rfq
from tests.support import deals, factories
from tests.support.deals import data, refusal
from tests.support.observe import run
from tests.support.strategies import damaged


def path(draft, rest=""):
    return f"/v1/quote-requests/{draft['id']}{rest}"


def test_a_request_and_its_quote(taker, maker, pair, frozen):
    draft = deals.request(taker, (pair[1], "no"), pair[0])
    assert (draft["version"], draft["book_seq"], draft["status"], draft["bet_amount"]) == (
        1,
        0,
        "active",
        25,
    )
    assert draft["expires_at"] == rfc3339(frozen.now + timedelta(seconds=90))
    leg = {
        "event_ticker": "EV-GEMI-B-UP",
        "market_ticker": "GEMI-B-UP",
        "side": "no",
        "venue": "local",
    }
    assert draft["legs"][1].items() >= leg.items()
    assert not Combo.objects.exists()

    quote = deals.quote(
        maker, draft, 4.0, leg_prices=[{"leg_id": draft["legs"][0]["id"], "leg_odds": 0.42}]
    )
    assert (
        quote.items()
        >= {"payout_odds": 4, "user_cost": 25, "total_payout": 100, "mm_cost": 75}.items()
    )
    assert quote["valid_until"] == rfc3339(frozen.now + timedelta(seconds=15))
    assert data(taker.get(path(draft))) == {
        "quote_request": draft | {"book_seq": 1},
        "quotes": [quote],
        "best_quote": quote,
    }


def test_money_is_exact_and_rounded_down(taker, maker, pair):
    response = deals.put_quote(maker, deals.request(taker, *pair, bet=1.1000009), 3.3333333)
    assert b'"user_cost":1.1,"total_payout":3.666666,"mm_cost":2.566666' in response.content


@pytest.mark.parametrize(("count", "status"), [(1, 400), (2, 201), (5, 201), (6, 400)])
@pytest.mark.parametrize("route", ["/v1/quote-requests", "/v1/rfqs"])
def test_two_to_five_legs(taker, legs, route, count, status):
    assert taker.post(route, deals.wager(*legs[:count])).status_code == status


@pytest.mark.parametrize(
    ("bet", "status"),
    [(0.999999, 400), (1, 201), (100, 201), (100.0000001, 400), ("25", 400), (True, 400)],
)
def test_a_bet_is_a_number_from_1_to_100(taker, pair, bet, status):
    assert taker.post("/v1/quote-requests", deals.wager(*pair, bet=bet)).status_code == status


@pytest.mark.parametrize(
    ("odds", "validity", "status"),
    [
        (1.00009, None, 400),
        (1.0001, 5000, 201),
        (1000, 60_000, 201),
        (1000.01, None, 400),
        (2, 4999, 400),
        (2, 60_001, 400),
    ],
)
def test_odds_and_validity_have_bounds(taker, maker, pair, odds, validity, status):
    response = deals.put_quote(
        maker, deals.request(taker, *pair, bet=1), odds, expires_in_ms=validity
    )
    assert (response.status_code, Quote.objects.count()) == (status, status == 201)


def test_the_catalogues_leg_rules_apply(taker, legs):
    ExclusionGroup.objects.create(name="twins").contracts.set(legs[:2])
    response = taker.post("/v1/quote-requests", deals.wager(*legs[:2]))
    assert (response.json()["error"]["code"], refusal(response)) == (
        "VALIDATION_ERROR",
        (400, "COMBO_VALIDATION_ERROR"),
    )
    (group,) = data(taker.get("/v1/markets/exclusion-groups"))["groups"]
    assert group["market_tickers"] == ["GEMI-A-UP", "GEMI-B-UP"]
    for change, reason in (
        ({"venue": "kalshi"}, "venue_mismatch"),
        ({"market_ticker": "X"}, "COMBO_LEG_NOT_FOUND"),
    ):
        body = deals.wager(*legs[2:4])
        body["legs"][0] |= change
        assert refusal(taker.post("/v1/quote-requests", body)) == (400, reason)
    assert not Draft.objects.exists()


def test_an_edit_renews_the_request_and_drops_its_quotes(taker, maker, pair, frozen):
    deals.quote(maker, draft := deals.request(taker, *pair), 4, expires_in_ms=60_000)
    frozen.advance(seconds=30)
    edited = data(taker.send("PATCH", path(draft), {"bet_amount": 30}))["quote_request"]
    assert (edited["version"], edited["expires_at"]) == (
        2,
        rfc3339(frozen.now + timedelta(seconds=90)),
    )
    assert data(taker.get(path(draft)))["best_quote"] is None
    for stale in (draft, draft | {"version": 2}):
        assert refusal(deals.put_quote(maker, stale, 4)) == (409, "version_mismatch")
    assert deals.quote(maker, edited, 4)["total_payout"] == 120
    assert refusal(deals.commit(taker, draft)) == (409, "QUOTE_CHANGED")


def test_a_maker_replaces_and_withdraws(taker, maker, pair):
    deals.quote(maker, draft := deals.request(taker, *pair), 4)
    assert data(deals.put_quote(maker, draft, 3), 200)["book_seq"] == 2
    assert [each["payout_odds"] for each in data(taker.get(path(draft)))["quotes"]] == [3]
    url = f"/v1/mm/quote-requests/{draft['id']}/quote"
    assert [maker.send("DELETE", url).status_code for _ in range(2)] == [200, 404]
    assert len(data(maker.get("/v1/mm/quotes?status=withdrawn"))["quotes"]) == 2


def test_quotes_that_are_refused(taker, maker, pair, frozen):
    draft, cancelled = deals.request(taker, *pair), deals.request(taker, *pair)
    taker.post(path(cancelled, "/cancel"))
    assert refusal(deals.put_quote(maker, cancelled, 4)) == (409, "not_active")
    assert refusal(deals.put_quote(maker, deals.request(maker, *pair), 4)) == (409, "self_quote")
    assert refusal(deals.put_quote(maker, draft, 41.01)) == (400, "insufficient_collateral")
    assert (
        deals.put_quote(maker, draft, 4, leg_prices=[{"leg_id": "x", "leg_odds": 1}]).status_code
        == 400
    )
    frozen.advance(seconds=90)
    assert refusal(deals.put_quote(maker, draft, 4)) == (409, "expired")
    assert not Quote.objects.exists()


def test_commit_takes_the_best_then_earliest_quote_and_holds_the_stake_once(
    taker, maker, rival, pair, frozen
):
    draft, third = deals.request(taker, *pair), factories.trader("third", maker=True, cash=1000)
    _, best, _ = (
        deals.quote(who, draft, odds) for who, odds in ((third, 3), (rival, 4), (maker, 4))
    )
    result = data(deals.commit(taker, draft, 3), 201)
    assert result == {
        "rfq_id": draft["id"],
        "quote_id": best["id"],
        "mm_id": result["mm_id"],
        "selected_payout_odds": 4,
        "confirmation_deadline": rfc3339(frozen.now + timedelta(seconds=5)),
    }
    assert data(deals.commit(taker, draft, 99), 201) == result
    assert taker.cash() == ("100.00", "75.00")
    assert deals.statuses(taker, draft["id"]) == ["accepted", "accepted", "rejected", "rejected"]
    assert Rfq.objects.get().expires_at == frozen.now + timedelta(seconds=300)


def test_a_refused_commit_leaves_nothing(taker, maker, rival, pair, frozen):
    draft, poor = deals.request(taker, *pair), factories.trader("poor", cash=24)
    deals.quote(maker, draft, 4, expires_in_ms=5000)
    deals.quote(rival, draft, 3, expires_in_ms=6000)
    deals.quote(maker, unfunded := deals.request(poor, *pair), 4)
    assert refusal(deals.commit(poor, unfunded)) == (409, "COMMIT_FAILED")
    run("halt", pair[0].symbol)
    assert refusal(deals.commit(taker, draft)) == (409, "MARKET_NOT_LIVE")
    run("resume", pair[0].symbol)
    frozen.advance(seconds=5)
    assert refusal(deals.commit(taker, draft, 4)) == (409, "QUOTE_CHANGED")
    frozen.advance(seconds=1)
    assert refusal(deals.commit(taker, draft, 3)) == (409, "QUOTE_EXPIRED")
    assert not (Rfq.objects.exists() or Combo.objects.exists())


def test_who_may_do_what(taker, maker, pair):
    draft = deals.request(taker, *pair)
    deals.quote(maker, draft, 4)
    reader = factories.trader("reader", maker=True, can_trade=False)
    responses = [
        taker.send("GET", path(draft), None, {}),
        deals.put_quote(factories.trader("plain"), draft, 4),
        deals.put_quote(reader, draft, 4),
        maker.get(path(draft)),
        maker.get(path(draft, "/stream")),
        maker.post(path(draft, "/cancel")),
        deals.commit(maker, draft),
        taker.get("/v1/rfqs/123"),
    ]
    assert [each.json()["error"]["code"] for each in responses] == [
        "UNAUTHORIZED",
        *["FORBIDDEN"] * 2,
        *["NOT_FOUND"] * 5,
    ]


def test_the_routes_are_dark_behind_their_flag(maker):
    factories.set_flag(RFQ_FLAG, everyone=None)
    unknown = maker.post("/v1/nothing")
    for route in (
        "/v1/quote-requests",
        "/v1/positions",
        "/mm/quotes",
        "/rfqs",
        "/v1/mm/quote-requests/stream",
    ):
        for dark in (maker.get(route), maker.send("POST", route, b"{", {})):
            assert (dark.status_code, dark.content, dark.headers) == (
                404,
                unknown.content,
                unknown.headers,
            )


def test_abandoned_drafts_are_pruned_and_committed_ones_kept(taker, maker, pair, frozen):
    deals.quote(maker, deals.request(taker, *pair), 4)
    kept = deals.ticket(taker, maker, *pair)
    frozen.advance(days=2)
    run("housekeep")
    assert [str(each.pk) for each in (*Draft.objects.all(), *Quote.objects.all())] == [
        kept["rfq_id"],
        kept["quote_id"],
    ]


_BODY = {"legs": [{"market_ticker": f"GEMI-{n}-UP", "side": "yes", "venue": "local"} for n in "AB"]}
_BODY |= {"bet_amount": 2, "client_request_id": "c", "payout_odds": 2.5, "expires_in_ms": 5000}
_BODY |= {
    "leg_prices": [],
    "expected_version": 1,
    "min_payout_odds_seen": 2,
    "request_version": 1,
    "request_hash": "h",
}


def test_arbitrary_json_never_gives_a_500(taker, maker, pair, settings):
    settings.RFS_RATE_LIMITS = False
    draft, rfq_id = deals.request(taker, *pair), deals.open_rfq(taker, *pair)

    @given(damaged(_BODY))
    @examples(max_examples=60)
    def check(body):
        for response in (
            taker.post("/v1/rfqs", body),
            taker.send("PATCH", path(draft), body),
            taker.post(path(draft, "/commit"), body),
            maker.post(f"/v1/mm/rfqs/{rfq_id}/quotes", body),
            maker.send("PUT", f"/v1/mm/quote-requests/{draft['id']}/quote", body),
        ):
            assert response.status_code < 500

    check()
