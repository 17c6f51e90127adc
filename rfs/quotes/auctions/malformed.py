"""`rfq_action_rejected` for a call that its door refuses before any service hears of it."""

from collections.abc import Sequence
from contextlib import suppress

from combos.core.logs import DATABASE_OUTAGES
from combos.core.refusals import Refusal, Unavailable
from combos.feed.writes import Write, batched
from rfs.quotes.lifecycle.events import Attempt


async def report(attempt: Attempt, refusal: Refusal) -> None:
    with suppress(Unavailable, *DATABASE_OUTAGES):
        await _publish.one(attempt.account_id, (attempt, refusal))


@batched
def _publish(write: Write, faults: Sequence[tuple[Attempt, Refusal]]) -> list[None]:
    for attempt, refusal in faults:
        attempt.refused(write, refusal)
    return [None] * len(faults)
