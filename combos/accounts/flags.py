"""waffle's flags, judged for an account rather than for a browser."""

from collections.abc import Collection, Mapping
from decimal import Decimal
from typing import Any

import waffle
from django.apps import AppConfig
from django.contrib.auth.models import User
from django.db import connection
from django.db.models import Q
from django.db.models.signals import post_migrate, post_save, pre_save
from django.dispatch import receiver
from waffle.models import Flag, Switch

from combos.accounts import recent
from combos.accounts.callers import Caller
from combos.core.refusals import Invalid

# All that waffle's column can hold. SQLite stores more, and then no query can read the row.
_MOST_PERCENT = Decimal("99.9")
# The names of the flags and switches that the venue reads.
declared: set[str] = set()


def flag_is_on(name: str, caller: Caller | None) -> bool:
    flag = recent.recall(("flag", name), lambda: Flag.get(name))
    if flag.everyone is not None:
        return flag.everyone
    if caller is None or flag.pk is None:
        return False
    user_id = caller.account.user_id
    return recent.recall(("flag", name, user_id), lambda: _is_on_for(name, user_id))


def _is_on_for(name: str, user_id: int) -> bool:
    # Both read afresh: a socket's caller is as old as the socket.
    flag, user = Flag.get(name), User.objects.get(pk=user_id)
    flag.superusers = False
    # waffle's request-based check would also honour cookies, percentages and a test header.
    return bool(flag.is_active_for_user(user))


def switch_is_on(name: str) -> bool:
    return recent.recall(("switch", name), lambda: waffle.switch_is_active(name))


@receiver(post_save, sender=Flag)
@receiver(post_save, sender=Switch)
def _forget_answers(**signal: Any) -> None:
    recent.forget_all()


@receiver(pre_save, sender=Flag)
def _refuse_unreadable_percentage(instance: Flag, **signal: Any) -> None:
    check_percentage(instance.percent)


def check_percentage(percent: object) -> None:
    if percent is not None and not 0 <= Decimal(str(percent)) <= _MOST_PERCENT:
        raise Invalid(
            f"A percentage is from 0 to {_MOST_PERCENT}, and the venue ignores it. "
            "To turn a flag on for all, use --everyone."
        )


def repair_percentages() -> None:
    """The venue never honoured one, so clearing it changes nobody's access."""
    Flag.objects.filter(Q(percent__gt=_MOST_PERCENT) | Q(percent__lt=0)).update(percent=None)


def declare(
    app: AppConfig,
    *,
    flags: Mapping[str, str] | None = None,
    switches: Mapping[str, str] | None = None,
    on_at_first: Collection[str] = (),
) -> None:
    """Have `migrate` create these with their notes, so that staff find them in the admin."""
    declared.update(flags or (), switches or ())

    def create_missing(**signal: Any) -> None:
        if Flag._meta.db_table not in connection.introspection.table_names():
            return
        repair_percentages()
        for name, note in (flags or {}).items():
            Flag.objects.get_or_create(name=name, defaults={"note": note, "superusers": False})
        for name, note in (switches or {}).items():
            defaults = {"note": note, "active": name in on_at_first}
            Switch.objects.get_or_create(name=name, defaults=defaults)

    post_migrate.connect(create_missing, sender=app, weak=False)
