"""One connection's calls that are under way at once. They are answered in the order made."""

import asyncio
from collections import deque

from combos.core import threads
from combos.core.refusals import as_refusal
from combos.feed.outlets import Outlet
from rfs.api.gemini import envelope

_MOST_UNDER_WAY = 32


class Pipeline:
    def __init__(self, outlet: Outlet) -> None:
        self._outlet = outlet
        self._calls: deque[asyncio.Task[None]] = deque()
        self._line: object = None

    async def add(self, identifier: envelope.RequestId, call: envelope.Later) -> None:
        await self.wait(until_left=_MOST_UNDER_WAY - 1 if call.line is self._line else 0)
        self._line = call.line
        previous = self._calls[-1] if self._calls else None
        self._calls.append(threads.spawn(self._answer(identifier, call, previous)))

    async def wait(self, until_left: int = 0) -> None:
        while len(self._calls) > until_left:
            await asyncio.wait([self._calls[-until_left - 1]])

    async def _answer(
        self,
        identifier: envelope.RequestId,
        call: envelope.Later,
        previous: asyncio.Task[None] | None,
    ) -> None:
        try:
            try:
                answer = envelope.success(identifier, await call.finish())
            except Exception as error:
                answer = envelope.failure(identifier, as_refusal(error))
            if previous and not previous.done():
                await previous
            self._outlet.send(answer)
        finally:
            self._calls.popleft()
