import pytest
from django.contrib.auth.models import Group, User
from django.test import Client
from waffle.models import Flag

from combos.catalog.models import Combo
from rfs.flags import RFS_FLAG
from rfs.models import Rfs
from tests.support import factories
from tests.support.clients import COMBOS, RFS
from tests.support.factories import combo_body, rfs_body
from tests.support.observe import logged

pytestmark = pytest.mark.django_db

NOT_FOUND = {"error": "NOT_FOUND", "message": "Not Found"}


def everything_about(response):
    return response.status_code, response.content, dict(response.headers), str(response.cookies)


@pytest.mark.parametrize("method", ["GET", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "HEAD"])
def test_a_dark_route_is_just_like_an_unknown_one(taker, legs, method, settings):
    settings.RFS_PRIVATE_REQUESTS_PER_MINUTE = settings.RFS_PUBLIC_REQUESTS_PER_MINUTE = 1
    browser = Client()
    browser.force_login(taker.account.user)
    credentials = [
        {},
        taker.bearer,
        taker.sign(RFS),
        taker.sign(RFS) | taker.bearer,
        {"Authorization": "Bearer wrong", "Accept": "text/html"},
        {"Cookie": f"sessionid={browser.session.session_key}"},
        {"Cookie": "sessionid=lapsedlapsedlapsed"},
    ]
    for headers in credentials:
        for body in (None, b"{", rfs_body(*legs[:2])):
            unknown = taker.send(method, f"{COMBOS}/rfz", body, headers)
            assert unknown.status_code == 404
            for path in (RFS, f"{RFS}/a8c7b1d4-0000-4000-8000-000000000000"):
                dark = taker.send(method, path, body, headers)
                assert everything_about(dark) == everything_about(unknown)
    assert taker.get(RFS).json() == NOT_FOUND
    assert not (Rfs.objects.exists() or Combo.objects.exists())


def test_a_dark_rfs_block_is_not_found_before_any_validation(taker, legs):
    for body in (combo_body(*legs[:2], rfs={}), {"rfs": "nonsense"}):
        for response in (
            taker.post(COMBOS, body),
            taker.signed_post(COMBOS, body),
            taker.send("POST", COMBOS, body, {}),
        ):
            assert (response.status_code, response.json()) == (404, NOT_FOUND)
    assert not (Rfs.objects.exists() or Combo.objects.exists())


def test_combos_can_be_listed_while_dark(taker, legs):
    assert taker.post(COMBOS, combo_body(*legs[:2], rfs=None)).status_code == 201
    assert logged("requestForStream") == []


def test_the_flag_is_judged_for_each_caller():
    names = ("public", "employee", "chosen", "grouped", "root")
    traders = {name: factories.trader(name, employee=name == "employee") for name in names}
    User.objects.filter(username="root").update(is_superuser=True)
    flag = Flag.objects.get(name=RFS_FLAG)

    def lit(**fields):
        factories.set_flag(RFS_FLAG, superusers=True, **fields)
        return {name for name, each in traders.items() if each.get(RFS).status_code == 200}

    assert lit() == set()
    assert lit(staff=True) == {"employee"}
    flag.users.add(traders["chosen"].account.user)
    flag.groups.add(beta := Group.objects.create(name="beta"))
    beta.user_set.add(traders["grouped"].account.user)
    assert lit(staff=False) == {"chosen", "grouped"}
    assert lit(everyone=False, staff=True) == set()
    assert lit(everyone=True) == set(names)


def test_a_caller_cannot_switch_the_flag_on_for_themselves(taker):
    factories.set_flag(RFS_FLAG, testing=True, percent=99)
    cookie = {"Cookie": f"dwf_{RFS_FLAG}=True"}
    response = taker.send("GET", f"{RFS}?dwft_{RFS_FLAG}=1", None, taker.bearer | cookie)
    assert response.status_code == 404
