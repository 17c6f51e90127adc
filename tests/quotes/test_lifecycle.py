from unittest.mock import Mock

import pytest

from combos.accounts.ledger import withdraw
from combos.accounts.models import House
from combos.catalog.models import Combo
from combos.core import threads
from combos.feed.writes import Write, writing
from rfs.quotes import deadlines
from rfs.quotes.models import Quote, QuoteStatus, Rfq, RfqStatus, Step, Ticket
from rfs.quotes.tickets import collateral, endings, rfqs
from rfs.quotes.tickets.changes import store_quote_statuses, store_status
from rfs.quotes.transitions import (
    QUOTE_TRANSITIONS,
    RFQ_TRANSITIONS,
    IllegalTransition,
)
from tests.support import deals, factories
from tests.support.deals import answer, data, refusal, statuses
from tests.support.observe import assert_books_balance, house, run
from tests.support.staff import Staff


def accept(taker, rfq_id, quote_id):
    return taker.post(f"/v1/rfqs/{rfq_id}/quotes/{quote_id}/accept")


def history(rfq_id):
    return list(Step.objects.filter(rfq=rfq_id, quote=None).values_list("new_status", flat=True))


def test_the_whole_way_from_open_to_settled(taker, maker, rival, pair):
    rfq_id = deals.open_rfq(taker, *pair)
    assert statuses(taker, rfq_id) == ["open"]
    chosen, _ = deals.quote_rfq(maker, rfq_id, 4), deals.quote_rfq(rival, rfq_id, 5)
    assert statuses(taker, rfq_id) == ["quoted", "pending", "pending"]
    data(accept(taker, rfq_id, chosen))
    assert statuses(taker, rfq_id) == ["accepted", "rejected", "accepted"]
    assert data(maker.post(f"/mm/quotes/{chosen}/confirm"))["status"] == "executed"
    assert (taker.cash(), maker.cash()) == (("100.00", "75.00"), ("1000.00", "925.00"))
    for leg in pair:
        run("resolve", leg.symbol, "yes")
    assert history(rfq_id) == ["open", "quoted", "accepted", "confirmed", "executed", "settled"]
    page = Staff("view_rfq").page(Rfq.objects.get())
    assert all(text in page for text in ("rival", "The taker chose another", "$125.00"))


@pytest.mark.parametrize(
    ("last", "status", "taker_cash", "maker_cash", "fees"),
    [
        ("yes", "settled_win", "174.25", "925.00", "0.75"),
        ("no", "settled_loss", "75.00", "1024.75", "0.25"),
        ("void", "voided", "100.00", "1000.00", "0.00"),
    ],
)
def test_settlement_at_the_fee_fixed_with_the_ticket(
    taker, maker, pair, settings, last, status, taker_cash, maker_cash, fees
):
    deals.ticket(taker, maker, *pair)
    settings.RFS_TICKET_FEE_PPM = 500_000
    run("resolve", pair[0].symbol, "yes")
    run("resolve", pair[1].symbol, last)
    assert (taker.cash(), maker.cash(), house(House.FEES)) == (
        (taker_cash,) * 2,
        (maker_cash,) * 2,
        fees,
    )
    shown = [data(each.get("/v1/positions"))["positions"][0] for each in (taker, maker)]
    assert [(each["role"], each["status"]) for each in shown] == [
        ("taker", status),
        ("maker", status),
    ]


@pytest.mark.parametrize("quoted", [False, True])
def test_an_unaccepted_rfq_expires_or_is_cancelled(taker, maker, pair, frozen, quoted):
    lapsing, cancelled = (deals.open_rfq(taker, *pair) for _ in range(2))
    frozen.advance(seconds=299)
    for rfq_id in (lapsing, cancelled) * quoted:
        deals.quote_rfq(maker, rfq_id, 4)
    data(taker.post(f"/v1/rfqs/{cancelled}/cancel"))
    frozen.advance(seconds=1)
    assert refusal(maker.post(f"/v1/mm/rfqs/{lapsing}/quotes", {"payout_odds": 2})) == (
        409,
        "expired",
    )
    assert statuses(taker, lapsing) == ["expired"] + ["expired"] * quoted
    assert statuses(taker, cancelled) == ["cancelled"] + ["rejected"] * quoted


def test_a_pending_quote_is_rejected_withdrawn_or_lapses_and_then_cannot_be_accepted(
    taker, maker, pair, frozen
):
    rfq_id = deals.open_rfq(taker, *pair)
    data(
        taker.post(f"/rfqs/{rfq_id}/quotes/{(passed := deals.quote_rfq(maker, rfq_id, 5))}/reject")
    )
    data(maker.send("DELETE", f"/v1/mm/quotes/{(withdrawn := deals.quote_rfq(maker, rfq_id, 4))}"))
    lapsed = deals.quote_rfq(maker, rfq_id, 3)
    frozen.advance(seconds=15)
    reasons = [refusal(accept(taker, rfq_id, each)) for each in (passed, withdrawn, lapsed)]
    assert reasons == [(409, "not_active"), (409, "not_active"), (409, "expired")]
    assert statuses(taker, rfq_id) == ["quoted", "rejected", "withdrawn", "expired"]


@pytest.mark.parametrize("how", ["timeout", "decline"])
def test_an_unconfirmed_rfq_reopens_for_other_makers(taker, maker, rival, pair, frozen, how):
    first = deals.accepted(taker, maker, *pair)
    if how == "timeout":
        frozen.advance(seconds=5)
    else:
        data(answer(maker, first, "decline"))
    assert [answer(maker, first, verb).status_code for verb in ("confirm", "decline")] == [409, 409]
    assert statuses(taker, first["rfq_id"]) == ["open", "withdrawn"]
    assert (Rfq.objects.get().accepted_quote, taker.cash()[1]) == (None, "100.00")
    second = data(accept(taker, first["rfq_id"], deals.quote_rfq(rival, first["rfq_id"], 3)))
    assert data(answer(rival, second))["position"]["total_payout"] == 75


def test_a_deadline_missed_past_the_rfqs_expiry_expires_both(taker, maker, pair, frozen):
    rfq_id = deals.open_rfq(taker, *pair)
    frozen.advance(seconds=297)
    data(accept(taker, rfq_id, deals.quote_rfq(maker, rfq_id, 4)))
    frozen.advance(seconds=4)
    assert statuses(taker, rfq_id) == ["accepted", "accepted"]
    frozen.advance(seconds=1)
    run("housekeep")
    assert (taker.cash()[1], statuses(taker, rfq_id)) == ("100.00", ["expired", "expired"])


def test_confirming_works_until_the_last_instant_and_once(taker, maker, rival, pair, frozen):
    acceptance = deals.accepted(taker, maker, *pair)
    assert taker.post(f"/v1/rfqs/{acceptance['rfq_id']}/cancel").status_code == 409
    assert maker.send("DELETE", f"/v1/mm/quotes/{acceptance['quote_id']}").status_code == 409
    assert answer(rival, acceptance).status_code == 404
    frozen.advance(seconds=5, microseconds=-1)
    data(answer(maker, acceptance))
    assert answer(maker, acceptance).json()["error"]["details"] == {
        "reason": "not_active",
        "status": "executed",
    }
    assert Ticket.objects.count() == 1


def test_a_maker_who_cannot_fund_the_ticket_fails_the_risk_check(taker, maker, pair):
    acceptance = deals.accepted(taker, maker, *pair)
    withdraw(maker.account, 925_000_001, note="test")
    assert refusal(answer(maker, acceptance)) == (409, "insufficient_collateral")
    assert history(acceptance["rfq_id"])[-2:] == ["confirmed", "open"]
    assert (taker.cash()[1], Ticket.objects.count()) == ("100.00", 0)


def test_a_halt_blocks_a_confirmation_and_a_result_ends_the_rfq(taker, maker, pair):
    acceptance, waiting = deals.accepted(taker, maker, *pair), deals.open_rfq(taker, *pair)
    run("halt", pair[0].symbol)
    assert refusal(answer(maker, acceptance)) == (409, "MARKET_NOT_LIVE")
    run("resolve", pair[0].symbol, "yes")
    assert statuses(taker, acceptance["rfq_id"]) + statuses(taker, waiting) == ["expired"] * 3
    assert taker.cash()[1] == "100.00"


def test_a_result_that_arrives_during_the_solve_wins(taker, maker, pair, monkeypatch):
    acceptance, assess = deals.accepted(taker, maker, *pair), collateral.assess
    monkeypatch.setattr(
        collateral, "assess", lambda *of: (assess(*of), run("resolve", pair[0].symbol, "no"))[0]
    )
    assert refusal(answer(maker, acceptance)) == (409, "expired")
    assert (taker.cash()[1], maker.cash()[1]) == ("100.00", "1000.00")


def test_a_confirmation_cut_short_is_finished_by_housekeeping(
    taker, maker, pair, frozen, monkeypatch
):
    acceptance = deals.accepted(taker, maker, *pair)
    with monkeypatch.context() as crash:
        crash.setattr(collateral, "assess", Mock(side_effect=SystemExit))
        with pytest.raises(SystemExit):
            threads.inline(rfqs.confirm(maker.account, acceptance["quote_id"]))
    frozen.advance(seconds=6)
    run("housekeep")
    assert statuses(taker, acceptance["rfq_id"]) == ["executed", "executed"]


def test_makers_learn_neither_the_taker_nor_each_others_prices(taker, maker, rival, pair):
    rfq_id = deals.open_rfq(taker, *pair)
    own, _ = (
        deals.quote_rfq(maker, rfq_id, 4),
        data(accept(taker, rfq_id, deals.quote_rfq(rival, rfq_id, 5))),
    )
    seen = data(maker.get(f"/v1/rfqs/{rfq_id}"))["rfq"]
    assert ([each["id"] for each in seen["quotes"]], seen["accepted_quote_id"]) == ([own], None)
    assert factories.trader("nosy").get(f"/v1/rfqs/{rfq_id}").status_code == 404
    assert (
        deals.accepted(taker, maker, *pair)["mm_id"] != deals.accepted(taker, maker, *pair)["mm_id"]
    )


def test_a_ticket_keeps_its_combo_listed(taker, maker, pair, frozen):
    deals.ticket(taker, maker, *pair)
    frozen.advance(days=8)
    run("housekeep")
    assert Combo.objects.get().status == "Active"


def test_every_change_outside_the_tables_is_refused(taker, maker, pair):
    deals.accepted(taker, maker, *pair)
    rfq, quote = Rfq.objects.get(), Quote.objects.get()
    with writing() as write:
        for rfq.status in RfqStatus:
            for status in set(RfqStatus) - RFQ_TRANSITIONS.get(rfq.status, set()):
                with pytest.raises(IllegalTransition):
                    store_status(write, rfq, status, "")
        for quote.status in QuoteStatus:
            for status in set(QuoteStatus) - QUOTE_TRANSITIONS.get(quote.status, set()):
                with pytest.raises(IllegalTransition):
                    store_quote_statuses(write, [quote], rfq, status, "")


def test_an_rfq_that_cannot_expire_holds_up_no_other(taker, pair, frozen, monkeypatch):
    bad, *others = (deals.open_rfq(taker, *pair) for _ in range(25))
    end_rfq = endings.end_rfq
    monkeypatch.setattr(
        endings,
        "end_rfq",
        lambda write, rfq, *how: end_rfq(write, rfq, *how) or 1 / (str(rfq) != bad),
    )
    frozen.advance(seconds=301)
    with pytest.raises(ZeroDivisionError):
        deadlines.enforce_quote_deadlines()
    assert [str(each) for each in Rfq.objects.exclude(status="expired")] == [bad]
    assert statuses(taker, others[0]) == ["expired"]


def test_many_tickets_on_one_combo_are_paid_over_turns(taker, maker, pair, monkeypatch):
    for _ in range(30):
        deals.ticket(taker, maker, *pair, bet=1, odds=2)
    run("resolve", pair[0].symbol, "yes")
    unpaid, follow_up = set(), Write.follow_up

    def check(write):
        assert_books_balance()
        unpaid.add(Ticket.objects.filter(status="active").count())
        follow_up(write)

    monkeypatch.setattr(Write, "follow_up", check)
    run("resolve", pair[1].symbol, "yes")
    assert (unpaid, taker.cash()[1]) == ({30, 5, 0}, "129.70")
