"""The streams that one connection follows."""

import asyncio
from collections.abc import Callable, Iterable, Sequence

from django.conf import settings

from combos.core import threads
from combos.core.refusals import Invalid
from combos.feed.hub import hub
from combos.feed.models import LogEntry
from combos.feed.outlets import Outlet
from combos.feed.rendering import OfferedStream, Options, Stream


class Subscriptions:
    """Keyed by name without case, since the symbol in a name is matched that way."""

    def __init__(self, outlet: Outlet, options: Options) -> None:
        self._outlet = outlet
        self._options = options
        self._by_name: dict[str, OfferedStream] = {}
        self._replays: dict[str, asyncio.Task[None]] = {}

    def __contains__(self, name: str) -> bool:
        return name.upper() in self._by_name

    def names(self) -> list[str]:
        return [offer.name for offer in self._by_name.values()]

    def check_room_for(self, names: Iterable[str]) -> None:
        most = settings.RFS_SOCKET_MAX_STREAMS
        if len(self._by_name) + len({name.upper() for name in names if name not in self}) > most:
            raise Invalid(f"A connection may follow at most {most} streams.")

    def check_compatible(self, offers: Sequence[OfferedStream]) -> None:
        names = {offer.name for offer in offers}
        for offer in offers:
            if offer.excludes and (offer.excludes in self or offer.excludes in names):
                raise Invalid(
                    f"A connection may follow {offer.name} or {offer.excludes}, not both."
                )

    def add(self, offer: OfferedStream) -> None:
        if offer.name not in self:
            self._keep(offer.name, hub.join(offer.stream, self._outlet, self._options))

    def replace(self, offer: OfferedStream) -> None:
        self.remove(offer.name)
        self.add(offer)

    def resume(
        self, offer: OfferedStream, position: int, on_page: Callable[[Sequence[LogEntry]], None]
    ) -> None:
        """Replace any stream of this name. The replay is a task, so the socket keeps answering."""

        async def replay() -> None:
            self._keep(offer.name, await hub.resume(offer.stream, self._outlet, position, on_page))

        self.remove(offer.name)
        self._keep(offer.name, offer.stream)
        self._replays[offer.name.upper()] = threads.spawn(replay())

    def remove(self, name: str) -> None:
        if replay := self._replays.pop(name.upper(), None):
            replay.cancel()
        if offer := self._by_name.pop(name.upper(), None):
            hub.fanout.remove(offer.stream, self._outlet)

    def clear(self) -> None:
        for name in self.names():
            self.remove(name)

    def _keep(self, name: str, stream: Stream) -> None:
        self._by_name[name.upper()] = OfferedStream(name, stream)
