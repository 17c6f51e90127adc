"""What REST and the socket do with requests: read them, issue them, and keep the faulty."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from django.conf import settings

from combos.accounts import limits, recent
from combos.accounts.callers import Caller
from combos.catalog.legs import VALIDATION_ERROR
from combos.core import jsontext
from combos.core.refusals import Invalid, Refusal
from combos.feed.writes import unwrap
from rfs import rejections, serializers
from rfs.api.common.fields import Shape
from rfs.api.common.shapes import read
from rfs.issuing import Ask, Issued, issue_each
from rfs.models import EntryPoint
from rfs.rejections import FAULTS, Rejection


def read_request(shape: type[Shape], params: Callable[[], Any]) -> Any:
    try:
        return read(shape, params())
    except Invalid as refusal:
        refusal.code = VALIDATION_ERROR
        raise


@dataclass(frozen=True)
class Asking:
    caller: Caller
    entry_point: EntryPoint
    # Called late, since reading the parameters can itself be the fault.
    params: Callable[[], Any]
    as_sent: Callable[[], bytes]
    signature: str | None = None

    async def one(self, shape: type[Shape]) -> Issued:
        (outcome,) = await issue_each([self._ask(await self._read(shape))])
        if isinstance(outcome, FAULTS):
            await self._reject([(outcome, self.as_sent())])
        return unwrap(outcome)

    async def batch(self) -> list[Issued | Exception]:
        """One malformed entry refuses them all; otherwise each has its own outcome."""
        wanted = (await self._read(serializers.CreateRequests))["requests"]
        if settings.RFS_RATE_LIMITS and len(wanted) > (
            most := settings.RFS_PRIVATE_REQUESTS_PER_MINUTE
        ):
            message = f"requests: A key may make only {most} in a minute."
            raise Invalid(message, code=VALIDATION_ERROR, field="requests")
        # The call itself has been counted as one.
        await limits.count_for_caller(self.caller, len(wanted) - 1)
        outcomes = await issue_each([self._ask(each, place) for place, each in enumerate(wanted)])
        entries = zip(outcomes, self.params()["requests"], strict=True)
        await self._reject(
            [
                (fault, jsontext.encode_any(entry))
                for fault, entry in entries
                if isinstance(fault, FAULTS)
            ]
        )
        return outcomes

    async def _read(self, shape: type[Shape]) -> Any:
        try:
            return read_request(shape, self.params)
        except FAULTS as fault:
            await self._reject([(fault, self.as_sent())])
            raise

    def _ask(self, wanted: dict[str, Any], place: int = 0) -> Ask:
        # A batch's entries may be served in different turns, so each is spent by itself.
        # The signature is cut so that it still fits its column.
        signature = self.signature and f"{self.signature[:90]}/{place}"
        legs, symbol = wanted["legs"], wanted.get("symbol")
        return Ask(self.caller, legs, wanted["rfs"], self.entry_point, signature, symbol)

    async def _reject(self, faults: Sequence[tuple[Refusal, bytes]]) -> None:
        await rejections.record(
            [Rejection(self.caller, self.entry_point, *each) for each in faults]
        )


async def summary_of(issued: Issued) -> dict[str, Any]:
    listing = issued.listing
    return await recent.look(lambda: serializers.summary(issued.rfs, listing.combo, listing.legs))
