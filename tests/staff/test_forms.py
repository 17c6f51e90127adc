"""Forms that were opened before someone else's change, and forms that are refused."""

from decimal import Decimal

import pytest
from django.contrib.auth.models import Group, Permission
from waffle.models import Flag, Switch

from combos.accounts.models import Account
from combos.catalog.fair_prices import fair_price_of, set_fair_price
from combos.catalog.models import Contract, Event, ExclusionGroup
from combos.catalog.relations.bounds import Bounds
from combos.core.actors import IMPORT, Actor, acting_as
from rfs.flags import ASSET_CLASSES_SWITCH, RFS_FLAG
from tests.support import factories
from tests.support.observe import fresh
from tests.support.staff import Staff, Tab, told

pytestmark = pytest.mark.django_db


def crossed(row, theirs, ours):
    """Our tab opens first and is saved last."""
    older = Staff().open(row)
    assert "changed successfully" in told(Staff().open(row).send(**theirs))[-1]
    return older.send(**ours)


def test_an_older_tab_does_not_lift_a_suspension(taker):
    saved = crossed(taker.account, {"is_suspended": "on"}, {"is_maker": "on"})
    assert "kept as changed: Suspended." in told(saved)[0]
    assert Account.objects.values_list("is_suspended", "is_maker").get() == (True, True)


def test_an_older_tab_does_not_put_back_an_expiry(legs):
    crossed(legs[0], {"expires_at_0": "2099-01-01"}, {"label": "Ours"})
    assert (fresh(legs[0]).expires_at.year, fresh(legs[0]).label) == (2099, "Ours")


def test_an_older_tab_does_not_take_a_fair_price_from_imports(legs):
    with acting_as(Actor("feed", IMPORT)):
        set_fair_price(legs[0], 400_000)
        tab = Staff().open(legs[0])
        set_fair_price(legs[0], 600_000)
    tab.send(label="Ours")
    saved = Contract.objects.get(label="Ours")
    assert (fair_price_of(saved), saved.fair_price.is_staffs) == (600_000, False)


def test_every_other_form_keeps_both_edits(taker, combo, legs):
    user, event, permission = taker.account.user, legs[0].event, Permission.objects.first()
    group, rivals = Group.objects.create(name="desk"), ExclusionGroup.objects.create(name="rivals")
    rivals.contracts.set(legs[:2])
    flag, switch = Flag.objects.get(name=RFS_FLAG), Switch.objects.get(name=ASSET_CLASSES_SWITCH)

    crossed(user, {"is_active": None, "groups": group.pk}, {"first_name": "Ours"})
    assert (fresh(user).is_active, fresh(user).first_name, user.groups.get()) == (
        False,
        "Ours",
        group,
    )
    crossed(group, {"permissions": permission.pk}, {"name": "Ours"})
    assert (group.permissions.get(), fresh(group).name) == (permission, "Ours")
    crossed(flag, {"everyone": "false", "users": "taker"}, {"note": "Ours"})
    assert (fresh(flag).everyone, flag.users.get(), fresh(flag).note) == (False, user, "Ours")
    crossed(switch, {"active": "on"}, {"note": "Ours"})
    assert (fresh(switch).active, fresh(switch).note) == (True, "Ours")
    crossed(event, {"kickoff_at_0": "2099-01-01", "kickoff_at_1": "12:00"}, {"title": "Ours"})
    assert (fresh(event).kickoff_at.year, fresh(event).title) == (2099, "Ours")
    crossed(rivals, {"contracts": [each.pk for each in legs]}, {"name": "Ours"})
    assert (rivals.contracts.count(), fresh(rivals).name) == (6, "Ours")
    was_pinned = combo.pinned
    crossed(combo, {"pinned": None if was_pinned else "on"}, {})
    assert fresh(combo).pinned is not was_pinned


def test_two_edits_of_one_field_are_put_to_the_second_editor(legs):
    older = (staff := Staff()).open(legs[0])
    Staff().open(legs[0]).send(label="<b>Theirs</b>", expires_at_0="2099-01-01")
    asked = Tab(staff, older.send(label="Ours", ticker="OURS"))
    assert "was changed to “&lt;b&gt;Theirs&lt;/b&gt;”" in asked.text
    assert (fresh(legs[0]).label, fresh(legs[0]).ticker) == ("<b>Theirs</b>", legs[0].ticker)
    asked.send()
    saved = fresh(legs[0])
    assert (saved.label, saved.ticker, saved.expires_at.year) == ("Ours", "OURS", 2099)


def test_the_same_edit_twice_is_no_dispute(legs):
    (message,) = told(crossed(legs[0], {"label": "Same"}, {"label": "Same"}))
    assert "changed successfully" in message


def test_a_forms_mistake_does_not_make_it_forget_what_it_showed(legs):
    older = (staff := Staff()).open(legs[0])
    Staff().open(legs[0]).send(expires_at_0="2099-01-01")
    Tab(staff, older.send(label="Ours", probability="7")).send(probability="0.7")
    assert (fresh(legs[0]).expires_at.year, fresh(legs[0]).label) == (2099, "Ours")


def test_a_measure_is_not_made_half_from_each_editor():
    total = factories.contract("TOTAL", measure="points", bounds=str(Bounds(above=Decimal(2))))
    assert "Save again" in crossed(total, {"above": "3"}, {"below": "9"}).text
    assert Bounds.parse(fresh(total).bounds) == Bounds(above=Decimal(3))


def test_a_refused_add_form_comes_back_as_typed(taker, legs):
    staff, event = Staff(), legs[0].event
    forms = {
        Account: ("name", {"name": "TAKER", "is_maker": "on"}),
        Event: ("ticker", {"ticker": event.ticker.lower(), "title": "Typed", "category": "Too"}),
        Contract: ("symbol", {"symbol": legs[0].symbol, "event": event.pk, "label": "Typed"}),
    }
    for model, (name, typed) in forms.items():
        before = model.objects.count()
        back = Tab(staff, staff.open(model).send(**typed))
        assert "is taken" in back.text or "Another" in back.text
        assert {each: back.values[each] for each in typed} == {
            each: [str(value)] for each, value in typed.items()
        }
        back.send(**{name: "other"})
        assert model.objects.count() == before + 1


def test_a_refused_change_comes_back_as_typed_and_saves_nothing(taker):
    staff = Staff()
    staff.open(taker.account.user).send(is_active=None)
    back = Tab(staff, staff.open(taker.account).send(is_suspended=None, is_maker="on"))
    assert "while its user is not active" in back.text and back.values["is_maker"] == ["on"]
    assert Account.objects.values_list("is_suspended", "is_maker").get() == (True, False)
