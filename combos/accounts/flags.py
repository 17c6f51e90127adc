"""waffle's flags, judged for an account rather than for a browser."""

from collections.abc import Mapping
from typing import Any

from django.apps import AppConfig
from django.db import connection
from django.db.models.signals import post_migrate
from waffle.models import Flag, Switch

from combos.accounts.callers import Caller


def flag_is_on(name: str, caller: Caller | None) -> bool:
    # waffle's request-based check would also honour cookies, percentages and a test header.
    flag = Flag.get(name)
    if flag.everyone is not None:
        return flag.everyone
    if caller is None or flag.pk is None:
        return False
    flag.superusers = False
    return bool(flag.is_active_for_user(caller.account.user))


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
