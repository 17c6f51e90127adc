"""Most concerns arise with the passing of time and not in a write, so a duty looks for them."""

from django.conf import settings

from combos.accounts.operators import live_operator_keys
from combos.catalog import attention
from combos.core import clock
from combos.core.duties import duty
from combos.core.locks import snapshot
from combos.feed.events import EventPart, VenueEvent
from combos.feed.writes import writing
from rfs.backoffice.models import NoticeProgress

MOST_NAMED = 20


class ConcernedRow(EventPart):
    subject: str
    note: str


class ConcernChanged(VenueEvent, tag="concern"):
    """One kind of concern as it now stands. A count of 0 says that it is over."""

    kind: str
    title: str
    advice: str
    count: int
    rows: list[ConcernedRow]

    @property
    def gist(self) -> list[object]:
        """Without the notes, some of which change by the minute."""
        return [self.count, *(each.subject for each in self.rows)]


def standing_concerns() -> list[ConcernChanged]:
    """Every kind, the most pressing first."""
    with snapshot():
        concerns = attention.concerns(clock.now())
        counts = {each.concern.kind: each.count for each in attention.findings(concerns)}
        return [_as_it_stands(each, counts.get(each.kind, 0)) for each in concerns]


def _as_it_stands(concern: attention.Concern, count: int) -> ConcernChanged:
    rows = concern.rows[:MOST_NAMED] if count else ()
    named = [ConcernedRow(concern.subject(row), concern.note(row)) for row in rows]
    return ConcernChanged(concern.kind, concern.title, concern.advice, count, named)


@duty(every_seconds=2)
def announce_concerns() -> None:
    if not (settings.RFS_WEBHOOK_URL or live_operator_keys().exists()):
        return
    told = NoticeProgress.current().concerns
    if news := [each for each in standing_concerns() if each.gist != told.get(each.kind, [0])]:
        with writing() as write:
            progress = NoticeProgress.current()
            # Otherwise another process has looked meanwhile, and perhaps later than we did.
            if progress.concerns == told:
                progress.concerns |= {each.kind: each.gist for each in news}
                progress.save()
                for each in news:
                    write.record(each)
