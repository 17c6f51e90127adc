"""A session as one of the hub's outlets. Its frames are those of `Outgoing.frame`."""

from collections.abc import Sequence

from combos.feed.outlets import Farewell, Outlet
from rfs.api.fix.session.codec import Body
from rfs.api.fix.session.outbox import Leads
from rfs.api.fix.session.session import Session


class SessionOutlet(Outlet):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.leads: Leads = {}

    @staticmethod
    def pack(frames: Sequence[bytes]) -> list[Body]:
        split = (frame.split(b" ", 1) for frame in frames)
        return [Body(kind, fields, sum(fields)) for kind, fields in split]

    def backlog_bytes(self) -> int:
        return self._session.link.backlog_bytes()

    def _write(self, packed: list[Body]) -> None:
        self._session.send(packed, self.leads)

    def _close(self, farewell: Farewell) -> None:
        self._session.log_out(farewell.reason)
