from uuid import UUID

import pytest

from combos.core import clock
from rfs.board.models import Overview
from rfs.quotes.models import Auction, AuctionQuote
from tests.support import auctions, factories
from tests.support.auctions import delivered, quote, refusal, shown, state, submit, words
from tests.support.observe import logged, run
from tests.support.staff import Staff, admin_url


def in_ms(milliseconds):
    return clock.milliseconds(clock.now()) + milliseconds


@pytest.mark.parametrize(("side", "best"), [("Buy", 1), ("Sell", 0)])
def test_the_best_price_wins_and_then_the_earliest(taker, combo, side, best):
    rfq_id = auctions.start(taker, combo, side=side)
    quotes = [
        quote(factories.trader(f"m{n}", maker=True, cash=50), rfq_id, price)
        for n, price in enumerate(["0.50", "0.30", "0.30", "0.50"])
    ]
    assert auctions.read(taker, rfq_id)["bestQuote"] is None
    assert logged("rfqEvents@account", taker) == []
    assert auctions.close(taker, rfq_id)["bestQuote"]["quoteId"] == quotes[best]["quoteId"]
    assert auctions.accept(taker, quotes[3]).json()["code"] == "QUOTE_CHANGED"


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        *(({"price": bad}, (-1013, "price")) for bad in ("0.405", "0", "1", "-0.1", None, "1e-1")),
        *(({"quantity": bad}, (-1013, "quantity")) for bad in ("0", "ten", None)),
        *(({"clientId": bad}, (-1013, "clientId")) for bad in ("x" * 37, "é", "a\n", 7)),
        *(({"validUntil": bad}, (-1013, "validUntil")) for bad in (1_700_000_000, "soon", 10**20)),
        *(({"rfqId": bad}, (-1013, "rfqId")) for bad in (str(UUID(int=7)), "x", None, "\x00")),
        ({"quantity": "9.99"}, (-2010, "QuoteTooSmall")),
        ({"price": "0.39"}, (-2010, "InsufficientFunds")),
    ],
    ids=lambda value: str(value)[:18],
)
def test_a_faulty_quote_gets_its_reason_and_leaves_the_slot_free(taker, combo, change, expected):
    maker, rfq_id = factories.trader("poor", maker=True, cash=6), auctions.start(taker, combo)
    sound = {"rfqId": rfq_id, "price": "0.40", "quantity": "10"}
    assert refusal(maker.ask("rfq.submit_quote", sound | change)) == expected
    assert [each["e"] for each in logged("rfqEvents@account", maker)] == ["rfq_action_rejected"]
    assert maker.ask("rfq.submit_quote", sound)["status"] == 200
    assert maker.cash() == ("6.00", "6.00")


def test_only_another_maker_may_quote(taker, maker, combo):
    rfq_id = auctions.start(maker, combo)
    assert refusal(submit(maker, rfq_id, "0.40")) == (-2010, "SelfQuote")
    assert submit(taker, rfq_id, "0.40")["error"]["code"] == -1004


def test_withdrawing_does_not_free_the_slot(taker, maker, rival, combo):
    ids = quote(maker, rfq_id := auctions.start(taker, combo), "0.40")
    assert refusal(submit(maker, rfq_id, "0.30")) == (-2010, "DuplicateQuote")
    assert refusal(rival.ask("rfq.withdraw_quote", ids)) == (-1013, "quoteId")
    assert maker.ask("rfq.withdraw_quote", ids)["result"] == ids
    assert refusal(maker.ask("rfq.withdraw_quote", ids)) == (-2010, "not_active")
    assert refusal(submit(maker, rfq_id, "0.30")) == (-2010, "DuplicateQuote")
    assert auctions.close(taker, rfq_id)["state"] == "EXPIRED"
    assert words(delivered(maker)) == ["FAILED OPEN WITHDRAWN"]
    assert words(delivered(taker)) == ["FAILED EXPIRED"]


@pytest.mark.parametrize(("notional", "quantity"), [("10", 33), ("0.30", 1), ("0.29", None)])
def test_dollars_become_contracts_rounded_down(taker, maker, combo, notional, quantity):
    rfq_id = auctions.start(taker, combo, notional=notional)
    assert refusal(submit(maker, rfq_id, "0.30", f"{(quantity or 1) - 1}.99"))[1] == "QuoteTooSmall"
    submit(maker, rfq_id, "0.30", "33.34")
    assert (auctions.close(taker, rfq_id)["bestQuote"] or {}).get("quantity") == quantity


def test_each_deadline_binds_at_its_instant(taker, maker, rival, combo, frozen):
    first, second = (auctions.start(taker, combo) for _ in range(2))
    frozen.advance(microseconds=999_999)
    prompt, slow = quote(maker, first, "0.40"), quote(maker, second, "0.40")
    assert auctions.accept(taker, prompt).json()["status"] == "OPEN"
    frozen.advance(microseconds=1)
    assert refusal(submit(rival, first, "0.30")) == (-2010, "QuotingClosed")
    assert refusal(maker.ask("rfq.withdraw_quote", slow)) == (-2010, "QuotingClosed")
    frozen.advance(microseconds=4_999_999)
    assert shown(auctions.accept(taker, prompt))["state"] == "CONFIRMING"
    frozen.advance(microseconds=1)
    late = auctions.accept(taker, slow)
    assert (late.status_code, late.json()["status"]) == (409, "EXPIRED")
    frozen.advance(microseconds=999_998)
    assert state(taker, first) == "CONFIRMING"
    frozen.advance(microseconds=1)
    assert refusal(auctions.confirm(maker, prompt)) == (-2010, "expired")
    assert (Auction.objects.get(pk=first).state, taker.cash()[1]) == ("FAILED", "100.00")


def test_when_the_best_quote_lapses_the_next_is_offered(taker, maker, rival, combo, frozen):
    rfq_id = auctions.start(taker, combo)
    brief = quote(maker, rfq_id, "0.30", validUntil=in_ms(2000))
    lasting = quote(rival, rfq_id, "0.40", validUntil=in_ms(3000))
    for best in (brief, lasting):
        frozen.advance(seconds=1)
        assert auctions.read(taker, rfq_id)["bestQuote"]["quoteId"] == best["quoteId"]
    assert auctions.accept(taker, brief).status_code == 409
    frozen.advance(seconds=1)
    assert state(taker, rfq_id) == "EXPIRED"
    assert [each.get("p") for each in delivered(taker)] == ["0.30", "0.40", None]


@pytest.mark.parametrize(
    ("side", "limit", "expected"),
    [
        ("Buy", "0.40", "CONFIRMING"),
        ("Buy", "0.399", "PENDING_ACCEPTANCE"),
        ("Sell", "0.40", "CONFIRMING"),
        ("Sell", "0.41", "PENDING_ACCEPTANCE"),
    ],
)
def test_a_quote_within_the_limit_is_accepted_at_once(taker, maker, combo, side, limit, expected):
    ids = auctions.offered(taker, maker, combo, side=side, limitPrice=limit)
    assert state(taker, ids["rfqId"]) == expected
    assert shown(auctions.accept(taker, ids))["state"] == "CONFIRMING"


def test_a_venue_that_was_down_accepts_nothing_stale(taker, maker, combo, frozen):
    quote(maker, rfq_id := auctions.start(taker, combo, limitPrice="0.50"), "0.40")
    frozen.advance(seconds=6)
    run("housekeep")
    assert (state(taker, rfq_id), AuctionQuote.objects.get().is_shown) == ("EXPIRED", False)


def test_accepting_and_cancelling_are_safe_to_repeat_and_exclude_each_other(taker, maker, combo):
    accepted, cancelled = auctions.won(taker, maker, combo), auctions.offered(taker, maker, combo)
    for _ in range(2):
        assert shown(auctions.accept(taker, accepted))["state"] == "CONFIRMING"
        assert shown(auctions.cancel(taker, cancelled["rfqId"]))["state"] == "CANCELLED"
    assert auctions.cancel(taker, accepted["rfqId"]).status_code == 409
    assert auctions.accept(taker, cancelled).status_code == 409
    assert taker.cash() == ("100.00", "96.00")


def test_staff_see_the_quotes_the_history_and_each_makers_last_looks(
    taker, maker, rival, combo, frozen
):
    auctions.trade(taker, maker, combo)
    auctions.confirm(maker, auctions.won(taker, maker, combo), False)
    auctions.end_last_look(auctions.won(taker, rival, combo))
    auctions.close(taker, auctions.start(taker, combo))
    staff, overview = Staff("view_auction", "view_rfs"), admin_url(Overview, "changelist")
    figures = staff.get(overview).context["auctions"]
    assert (figures.total, figures.quoted, figures.traded) == (4, 3, 1)
    assert [tuple(vars(row).values()) for row in figures.last_looks] == [
        ("rival", 1, 0, 1, 0),
        ("maker", 2, 1, 0, 0),
    ]
    assert "<td>50%</td>" in staff.get(overview).text
    assert "Last looks" not in Staff("view_rfs").get(overview).text
    (missed,) = staff.rows(Auction, q="rival")
    assert all(text in staff.page(missed) for text in ("$0.40", "CONFIRMING", "Not confirmed in"))
