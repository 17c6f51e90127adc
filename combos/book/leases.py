"""Proof that a `cancelOnDisconnect` connection is alive, for when its process dies with it."""

from collections.abc import Mapping
from datetime import timedelta
from uuid import UUID

from combos.book.models import Lease
from combos.core import sql
from combos.core.duties import duty
from combos.feed.writes import Write, writing

LEASE = timedelta(seconds=8)

# The account behind each such connection to this process that has sent an order.
connected: dict[UUID, int] = {}


def grant(write: Write, accounts_by_session: Mapping[UUID, int]) -> None:
    expiry = write.now + LEASE
    leases = [
        sql.new(Lease, session=session, account_id=account, expires_at=expiry)
        for session, account in accounts_by_session.items()
    ]
    sql.save(leases, "expires_at")


@duty(every_seconds=2, urgent=True)
def renew_leases() -> None:
    if connected:
        with writing(urgent=True) as write:
            grant(write, connected.copy())
