"""waffle's flags, judged for an account rather than for a browser."""

from collections.abc import Mapping
from typing import Any

import waffle
from django.apps import AppConfig
from django.contrib.auth.models import User
from django.db import connection
from django.db.models.signals import post_migrate, post_save
from django.dispatch import receiver
from waffle.models import Flag, Switch

from combos.accounts import recent
from combos.accounts.callers import Caller


def flag_is_on(name: str, caller: Caller | None) -> bool:
    flag = recent.recall(("flag", name), lambda: Flag.get(name))
    if flag.everyone is not None:
        return flag.everyone
    if caller is None or flag.pk is None:
        return False
    user = caller.account.user
    return recent.recall(("flag", name, user.pk), lambda: _is_on_for(name, user))


def _is_on_for(name: str, user: User) -> bool:
    # Read afresh, so that this answer is no staler than the one above.
    flag = Flag.get(name)
    flag.superusers = False
    # waffle's request-based check would also honour cookies, percentages and a test header.
    return bool(flag.is_active_for_user(user))


def switch_is_on(name: str) -> bool:
    return recent.recall(("switch", name), lambda: waffle.switch_is_active(name))


@receiver(post_save, sender=Flag)
@receiver(post_save, sender=Switch)
def _forget_answers(**signal: Any) -> None:
    recent.forget_all()


def declare(
    app: AppConfig,
    *,
    flags: Mapping[str, str] | None = None,
    switches: Mapping[str, str] | None = None,
) -> None:
    """Have `migrate` create these, off and with their notes, so staff find them in the admin."""

    def create_missing(**signal: Any) -> None:
        if Flag._meta.db_table not in connection.introspection.table_names():
            return
        for name, note in (flags or {}).items():
            Flag.objects.get_or_create(name=name, defaults={"note": note, "superusers": False})
        for name, note in (switches or {}).items():
            Switch.objects.get_or_create(name=name, defaults={"note": note})

    post_migrate.connect(create_missing, sender=app, weak=False)
