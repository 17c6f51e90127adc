import pytest
from django.contrib.auth.models import Group
from django.core.management import CommandError
from django.db import connection
from waffle.models import Flag

from combos.core.refusals import Invalid
from rfs.flags import RFS_FLAG
from tests.support import factories
from tests.support.observe import run

pytestmark = pytest.mark.django_db


def flag():
    return Flag.objects.get(name=RFS_FLAG)


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        *((["--percent", each], "from 0 to 99.9") for each in (100, 10**30, -1)),
        (["--group", "desk", "--user", "nobody"], "nobody does not exist"),
    ],
)
def test_a_refused_command_changes_nothing(taker, options, problem):
    Group.objects.create(name="desk")
    run("waffle_flag", RFS_FLAG, "--user", "taker", "--staff")
    with pytest.raises(CommandError, match=problem):
        run("waffle_flag", RFS_FLAG, *options)
    assert (flag().staff, flag().percent, flag().users.count(), flag().groups.count()) == (
        True,
        None,
        1,
        0,
    )


def test_no_code_can_save_a_percentage_that_cannot_be_read():
    with pytest.raises(Invalid):
        Flag(name="other", percent=100).save()
    assert "ignores percentages" in run("waffle_flag", RFS_FLAG, "--percent", 50)


def test_a_stored_one_is_repaired():
    # PostgreSQL's column refuses 100.
    unreadable = 100 if connection.vendor == "sqlite" else -1
    connection.cursor().execute(f"UPDATE waffle_flag SET percent = {unreadable}")
    run("waffle_flag", RFS_FLAG, "--deactivate")
    assert {each.percent for each in Flag.objects.all()} == {None}


def test_it_says_what_it_took_away():
    for name in "ab":
        factories.trader(name)
    assert "Taken away" not in run("waffle_flag", RFS_FLAG, "--user", "a", "--staff")
    assert "Taken away: --staff, user a." in run("waffle_flag", RFS_FLAG, "--user", "b")
    assert "Taken away" not in run("waffle_flag", RFS_FLAG, "--user", "a", "--append")
