import re

import pytest
from waffle.models import Flag

from combos.accounts.models import Account, ApiKey
from rfs.flags import RFS_FLAG
from tests.support.clients import RFS, Anonymous
from tests.support.staff import Staff, admin_url

pytestmark = pytest.mark.usefixtures("rfs_on")


def test_staff_open_an_account_and_see_its_token_once():
    staff = Staff()
    staff.add(Account, name="desk", is_maker="on")
    account = Account.objects.get(user__username="desk", is_maker=True)
    assert "is taken" in staff.add(Account, name="desk").text

    shown = staff.act("issue_key", account, confirmed=1, nonce_mode="time", can_trade="on")
    token = re.search(r"rfs_\w{40}", shown.text)[0]
    assert "no-store" in shown["Cache-Control"]
    assert token not in staff.page(account) + staff.page(ApiKey.objects.get())

    def status():
        return Anonymous().send("GET", RFS, None, {"X-API-Key": token}).status_code

    assert status() == 200
    staff.act("revoke_keys", account, confirmed=1)
    assert status() == 401


def test_keys_need_their_own_permissions(taker):
    staff = Staff("change_account", "view_apikey")
    staff.act("issue_key", taker.account, confirmed=1, nonce_mode="time")
    staff.act("revoke_keys", taker.account, confirmed=1)
    staff.act("revoke", taker.key, confirmed=1)
    assert ApiKey.objects.get().revoked_at is None
    Staff("view_apikey", "change_apikey").act("revoke", taker.key, confirmed=1)
    assert ApiKey.objects.get().revoked_at


def test_staff_set_the_flag(taker):
    url = admin_url(Flag, "change", Flag.objects.get(name=RFS_FLAG).pk)
    assert taker.get(RFS).status_code == 200
    Staff().post(url, {"name": RFS_FLAG, "everyone": "unknown", "staff": "on"})
    assert taker.get(RFS).status_code == 404
