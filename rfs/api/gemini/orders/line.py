"""One connection's orders, amendments and cancels, carried out in the order in which they came.

One submission is in the write queue at a time, and those that arrive meanwhile share the next.
"""

import asyncio
import time
from dataclasses import replace
from typing import NamedTuple

from combos.book.instructions import AnyInstruction, Submission
from combos.book.placing import Result, submit_orders
from combos.core import threads
from combos.core.refusals import as_refusal
from combos.feed import patience


class _Waiting(NamedTuple):
    instruction: AnyInstruction
    since: float
    result: asyncio.Future[Result]


class OrderLine:
    """The connection's `Pipeline` bounds its length."""

    def __init__(self, sender: Submission) -> None:
        self._sender = sender
        self._waiting: list[_Waiting] = []
        self._is_moving = False

    async def submit(self, instruction: AnyInstruction) -> Result:
        if self._is_moving:
            result = asyncio.get_running_loop().create_future()
            since = time.monotonic() - patience.seconds_waited()
            self._waiting.append(waiting := _Waiting(instruction, since, result))
            return await waiting.result
        self._is_moving = True
        try:
            return (await self._submit([instruction]))[0]
        finally:
            self._is_moving = bool(self._waiting)
            if self._waiting:
                threads.spawn(self._move())

    async def _move(self) -> None:
        while batch := self._waiting:
            self._waiting = []
            with patience.waiting(since=batch[0].since):
                results = await self._submit([each.instruction for each in batch])
            for each, result in zip(batch, results, strict=True):
                if not each.result.done():
                    each.result.set_result(result)
        self._is_moving = False

    async def _submit(self, instructions: list[AnyInstruction]) -> list[Result]:
        try:
            return await submit_orders(replace(self._sender, instructions=instructions))
        except Exception as error:
            return [as_refusal(error)] * len(instructions)
