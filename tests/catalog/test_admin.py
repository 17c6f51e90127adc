import pytest

from combos.catalog.models import Combo, Contract, Event, Halt
from tests.support import factories
from tests.support.observe import fresh, logged
from tests.support.staff import Staff, admin_url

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


def test_moving_an_expiry_into_the_past_closes_the_combos(legs):
    combo = factories.combo(*legs[:2])
    edit = {"label": "x", "expires_at_0": "2020-01-01", "expires_at_1": "00:00"}
    Staff().post(admin_url(Contract, "change", legs[0].pk), edit)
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
