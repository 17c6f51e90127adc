import pytest
from django.core.management import CommandError

from combos.catalog.models import Combo, Contract, Event, Halt, HistoryEntry
from tests.support import factories
from tests.support.factories import place
from tests.support.observe import fresh, logged, run
from tests.support.staff import Staff, admin_url, told

pytestmark = pytest.mark.django_db


def test_staff_add_an_event_and_a_contract():
    staff = Staff()
    staff.add(Event, ticker="rain", title="Rain", category="Weather")
    fields = {"event": Event.objects.get(key="RAIN").pk, "label": "Yes"}
    staff.add(Contract, symbol="Rain-Yes", **fields)
    assert Contract.objects.values_list("key", "status").get() == ("RAIN-YES", "Active")
    assert (
        "Another contract has the symbol" in staff.add(Contract, symbol="rain-yes", **fields).text
    )
    assert "printable ASCII" in staff.add(Contract, symbol="a@b", **fields).text
    assert Contract.objects.count() == 1


def test_moving_an_expiry_into_the_past_asks_and_then_closes_the_combos(legs):
    combo = factories.combo(*legs[:2])
    edit = {"label": "x", "expires_at_0": "2020-01-01", "expires_at_1": "00:00"}
    staff, url = Staff(), admin_url(Contract, "change", legs[0].pk)
    assert "close_now" not in staff.page(legs[0])
    assert "That expiry has passed" in staff.post(url, edit).text
    assert (fresh(combo).status, fresh(legs[0]).label) == ("Active", "Label GEMI-A-UP")
    staff.post(url, edit | {"close_now": "on"})
    assert fresh(combo).status == "Closed"


def test_staff_prelist_and_pin_a_combo_by_the_same_leg_rules(legs):
    staff = Staff()
    assert "2 to 6 legs" in staff.add(Combo, yes_legs=[legs[0].pk]).text
    assert "named twice" in staff.add(Combo, yes_legs=[legs[0].pk], no_legs=[legs[0].pk]).text
    staff.add(Combo, yes_legs=[legs[0].pk], no_legs=[legs[1].pk], pinned="on")
    combo = Combo.objects.get(pinned=True, leg_key=f"{legs[0].pk}:Yes|{legs[1].pk}:No")
    assert [frame["s"] for frame in logged("contractStatus")] == [combo.symbol]
    assert staff.rows(Combo, q=legs[1].symbol) == [combo]
    staff.act("unpin", combo)
    assert not fresh(combo).pinned


def test_resolving_asks_first(legs):
    combo, staff = factories.combo(*legs[:2]), Staff("view_contract", "resolve_contract")
    assert "(combos: 1)" in staff.act("resolve", legs[0]).text
    assert "required" in staff.act("resolve", legs[0], confirmed=1).text
    assert fresh(combo).status == "Active"
    done = staff.act("resolve", legs[0], confirmed=1, resolution="void", from_row=legs[0].pk)
    assert fresh(combo).status == "Voided"
    assert done.redirect_chain[-1][0] == admin_url(Contract, "change", legs[0].pk)
    assert "final" in staff.act("resolve", legs[0], confirmed=1, resolution="yes").text


def test_halting_and_resuming_reach_the_combos(legs):
    combo, staff = factories.combo(*legs[:2]), Staff()
    for row in (legs[0], legs[0].event, combo):
        staff.act("halt", row, confirmed=1, reason="data_integrity")
        assert fresh(combo).status == "Halted"
        staff.act("resume", row)
        assert fresh(combo).status == "Active"


def test_a_market_wide_halt_must_be_asked_for_by_name(legs):
    staff = Staff()
    assert "Choose one" in staff.add(Halt, reason="market_wide").text
    staff.add(Halt, reason="market_wide", whole_market="on")
    assert fresh(legs[0]).status == "Halted"
    staff.act("lift", Halt.objects.get())
    assert fresh(legs[0]).status == "Active"


def test_editing_rights_do_not_include_halting_or_resolving(legs):
    combo, staff = factories.combo(*legs[:2]), Staff("change_contract", "view_combo")
    staff.act("resolve", legs[0], confirmed=1, resolution="yes")
    staff.act("halt", legs[0], confirmed=1, reason="data_integrity")
    staff.act("pin", combo)
    assert (fresh(legs[0]).status, fresh(combo).pinned) == ("Active", False)
    assert 'value="resolve"' not in staff.page(legs[0])


def test_a_wrong_result_is_noticed_and_put_right(race, legs, maker):
    hare, snail, _ = race
    staff, holder = Staff(), factories.trader("holder", cash=100)
    combo = factories.combo(snail, legs[0])
    place(maker, hare, "sell 10 yes 0.30")
    place(holder, hare, "buy 10 yes 0.30")
    asked = staff.act("resolve", hare).text
    assert all(
        each in asked for each in ("If yes", "If no", "If void", "$10.00", "Cut from refunds")
    )
    previewed = staff.act("resolve", hare, preview=1, resolution="price", price="0.25").text
    assert ("$2.50" in previewed, fresh(hare).status) == (True, "Active")
    for mistake in (
        {"resolution": "price", "price": "25"},
        {"resolution": "price", "price": "void"},
        {"resolution": "no", "price": "0.2"},
    ):
        assert "errorlist" in staff.act("resolve", hare, confirmed=1, **mistake).text

    done = staff.act("resolve", hare, confirmed=1, resolution="yes", delay_seconds=600)
    assert "can still be corrected: 1" in done.text and "will pay yes at" in done.text
    assert 'name="delay_seconds" value="600"' in staff.act("resolve", hare).text
    assert (staff.rows(Contract, result="pending"), fresh(combo).status) == ([hare], "Closed")
    assert 'value="withdraw_result"' in staff.page(hare) and 'value="reopen"' not in staff.page(
        hare
    )
    assert "HARE already did" in staff.act("resolve", snail, confirmed=1, resolution="yes").text
    assert staff.rows(Contract, result="refused") == [snail]
    assert "with a refused result: 1" in staff.get("/admin/").text

    staff.act("withdraw_result", hare)
    assert "Reopened: 3" in staff.act("reopen", hare.event, confirmed=1).text
    assert (fresh(combo).status, 'class="notice"' in staff.get("/admin/").text) == ("Active", False)
    staff.act("resolve", hare, confirmed=1, resolution="no", delay_seconds=600)
    staff.act("pay_now", hare, confirmed=1)
    assert (holder.cash()[0], maker.cash()[0]) == ("97.00", "103.00")
    history = staff.rows(HistoryEntry, q="hare")[::-1]
    assert [each.deed for each in history] == [
        "recorded",
        "withdrawn",
        "reopened",
        "recorded",
        "paid",
    ]
    assert {(each.who, each.door) for each in history} == {("staff1", "admin")}


def test_only_the_result_that_staff_saw_is_paid_early(race):
    staff = Staff()
    run("resolve", "HARE", "no", "--delay", 60)
    seen = staff.act("pay_now", race[0]).context["form"]["seen"].value()
    run("resolve", "HARE", "yes")
    assert "is now yes" in staff.act("pay_now", race[0], confirmed=1, seen=seen).text
    assert fresh(race[0]).status == "Closed"


def test_the_order_of_a_selection_picks_no_winner(race):
    staff = Staff()
    assert (
        "cannot all resolve yes"
        in staff.act("resolve", *race[:2], confirmed=1, resolution="yes").text
    )
    assert not HistoryEntry.objects.exists()
    paid = staff.act("resolve", *race[:2], confirmed=1, resolution="price", price="0.5").text
    assert "HARE resolved 0.50, and is paid for good" in paid
    assert "historyentry/?q=RACE" in staff.page(race[0].event)
    assert len(staff.rows(HistoryEntry, q="RACE")) == 3


@pytest.mark.parametrize("action", ["pay_now", "withdraw_result", "reopen", "dismiss_refusals"])
def test_the_ways_back_need_the_right_to_resolve(race, action):
    run("resolve", "HARE", "0.5", "--delay", 60)
    with pytest.raises(CommandError):
        run("resolve", "SNAIL", "yes")
    row = race[action in ("reopen", "dismiss_refusals")]
    assert (
        "No action selected"
        in Staff("change_contract", "halt_contract").act(action, row, confirmed=1).text
    )
    assert (
        'class="success"'
        in Staff("view_contract", "resolve_contract").act(action, row, confirmed=1).text
    )
    assert 'class="notice"' not in Staff("view_group").get("/admin/").text


def test_a_halt_for_later_is_reported_as_scheduled(legs):
    staff, terms = Staff(), {"reason": "data_integrity"}
    later = terms | {"confirmed": 1, "starts_at": "2099-01-01T00:00"}
    (by_action,) = told(staff.act("halt", legs[0], **later))
    start = {"starts_at_0": "2099-01-01", "starts_at_1": "00:00"}
    by_form = told(staff.add(Halt, contract=legs[1].pk, **terms, **start))[0]
    by_command = run("halt", legs[2].symbol, "--start", "2099-01-01")
    for said in (by_action, by_form, by_command):
        assert "from 2099-01-01" in said and "only scheduled" in said and "Halted" not in said
    assert {fresh(each).status for each in legs} == {"Active"}
    many = [factories.contract(f"C{number}") for number in range(11)]
    assert told(staff.act("halt", *many, **later)) == ["Halt scheduled: 11."]
    assert "Still scheduled" in staff.act("resume", legs[0]).text

    (at_once,) = told(staff.act("halt", legs[3], confirmed=1, **terms))
    assert at_once.startswith("Halted") and "scheduled" not in at_once + run("halt", "--all")


def test_a_combos_halt_links_to_the_combo(combo):
    run("halt", combo.symbol)
    assert admin_url(Combo, "change", combo.pk) in Staff().page(Halt.objects.get())
