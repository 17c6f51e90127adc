"""Users, flags and switches."""

import pytest
from django.contrib.auth.models import User
from waffle.models import Flag, Switch

from combos.accounts.models import Account
from combos.book.models import Order
from rfs.flags import ASSET_CLASSES_SWITCH, RFS_FLAG
from tests.support import factories
from tests.support.clients import RFS
from tests.support.observe import fresh, run
from tests.support.staff import Staff, admin_url, told

pytestmark = pytest.mark.django_db


def test_a_user_that_is_not_active_has_its_account_suspended(maker, combo):
    factories.place(maker, combo, "sell 5 yes 0.40")
    staff, user = Staff(), maker.account.user
    assert "is suspended too" in told(staff.open(user).send(is_active=None))[0]
    assert staff.rows(Account, is_suspended__exact=1) == [maker.account]
    assert "Not active" in staff.page(maker.account)
    run("housekeep")
    assert Order.objects.get().status == "cancelled"

    assert "stays suspended" in told(staff.open(user).send(is_active="on"))[0]
    staff.open(maker.account).send(is_suspended=None)
    assert maker.cash() == ("100.00", "100.00")


def test_so_has_one_that_was_made_inactive_some_other_way(maker, taker, combo):
    factories.place(maker, combo, "sell 5 yes 0.40")
    User.objects.filter(username="maker").update(is_active=False)
    for _ in range(2):
        run("housekeep")
    assert Account.objects.get(is_suspended=True) == maker.account
    assert Order.objects.get().status == "cancelled"


def test_a_flag_takes_names(taker, maker):
    staff, flag = Staff("change_flag"), Flag.objects.get(name=RFS_FLAG)
    staff.open(flag).send(users="Taker")
    assert (taker.get(RFS).status_code, maker.get(RFS).status_code) == (200, 404)
    staff.open(flag).send(users="taker,\r\nmaker taker")
    assert staff.open(flag).values["users"] == ["maker, taker"]
    for mistake in ("nobody", str(maker.account.user_id), "\x00"):
        assert "No account or user has the name" in staff.open(flag).send(users=mistake).text
    assert flag.users.count() == 2
    staff.open(flag).send(users="")
    assert not flag.users.exists()


def test_a_script_may_still_give_a_flag_user_ids(taker, maker):
    flag, ids = Flag.objects.get(name=RFS_FLAG), f"{taker.account.user_id},{maker.account.user_id}"
    Staff().post(admin_url(Flag, "change", flag.pk), {"name": RFS_FLAG, "users": ids})
    assert {each.username for each in flag.users.all()} == {"taker", "maker"}


@pytest.mark.parametrize(("model", "name"), [(Flag, RFS_FLAG), (Switch, ASSET_CLASSES_SWITCH)])
def test_a_feature_cannot_be_lost_by_renaming_or_deleting(model, name):
    staff, ours, spare = Staff(), model.objects.get(name=name), model.objects.create(name="Spare")
    tab = staff.open(ours)
    assert "name" not in tab.values
    tab.send(name="Renamed", note="Noted")
    assert staff.post(admin_url(model, "delete", ours.pk), {"post": "yes"}).status_code == 403
    assert "cannot be deleted" in staff.act("delete_individually", ours, spare).text
    assert (fresh(ours).name, fresh(ours).note) == (name, "Noted")
    assert not model.objects.filter(name="Spare").exists()
