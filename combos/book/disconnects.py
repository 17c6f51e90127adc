"""`cancelOnDisconnect`: at once when a connection closes, and by its lease after a crash."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Protocol
from uuid import UUID

from combos.book import leases
from combos.book.mass_cancelling import Selection, begin_and_follow_up, cancel_selected
from combos.book.models import Lease
from combos.core import clock
from combos.core.duties import duty, for_each
from combos.core.logs import DATABASE_OUTAGES
from combos.core.refusals import Unavailable
from combos.feed.writes import writing

_REASON = "Disconnected"


class Connection(Protocol):
    session: UUID

    def on_close(self, clean_up: Callable[[], Awaitable[None]]) -> None: ...


def cancel_when_closed(connection: Connection, account_id: int) -> None:
    session = connection.session

    async def on_close() -> None:
        del leases.connected[session]
        # If this cannot finish, the lease lapses and any process does it.
        with suppress(Unavailable, *DATABASE_OUTAGES):
            await cancel_selected(account_id, Selection(session=session), reason=_REASON)

    if session not in leases.connected:
        leases.connected[session] = account_id
        connection.on_close(on_close)


@duty(every_seconds=1)
def cancel_orders_of_lapsed_leases() -> None:
    lapsed = Lease.objects.filter(expires_at__lte=clock.now())
    for_each((lease for lease in lapsed if lease.session not in leases.connected), _end)


def _end(lease: Lease) -> None:
    with writing(urgent=True) as write:
        # The connection may have renewed it meanwhile.
        if Lease.objects.filter(pk=lease.pk, expires_at=lease.expires_at).delete()[0]:
            begin_and_follow_up(write, _REASON, account_id=lease.account_id, session=lease.session)
