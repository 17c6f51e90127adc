"""A call that carries an idempotency key acts once, and every repeat of it gets the first reply.

Keys are the venue's and not one credential's, so that a retry may outlive a change of token.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple, TypeVar

from django.db.models import QuerySet

from combos.core import clock, sql
from combos.core.duties import duty
from combos.core.refusals import Conflict, Refusal, quoted
from combos.feed.writes import Write, delete_in_turns, writing
from rfs.backoffice.models import KeptReply

Issued = TypeVar("Issued")

_KEPT_FOR = timedelta(days=1)
# Well past the ten seconds after which a waiting write never runs.
CLAIM_SECONDS = 30
_CREATED = 201


@dataclass(frozen=True)
class KeyedCall:
    key: str
    # Equal for calls that ask the same thing.
    fingerprint: str


class Reply(NamedTuple):
    """In the door's own words."""

    status: int
    body: str
    is_repeat: bool = False


class KeyReused(Conflict):
    error = "IdempotencyKeyReused"

    def __init__(self, key: str) -> None:
        super().__init__(f"The key {quoted(key)} was used for another call. Nothing was changed.")


class OutcomeUnknown(Conflict):
    error = "OutcomeUnknown"

    def __init__(self) -> None:
        super().__init__(
            "The first call with this key was cut short, and may have taken effect. "
            "Check the customer's orders before you send it with a new key."
        )


@sql.prepared
def _kept(keys: list[str]) -> QuerySet[KeptReply]:
    return KeptReply.objects.filter(pk__in=keys)


class KeptReplies:
    """Those of the calls in one write."""

    def __init__(self, write: Write, calls: Iterable[KeyedCall]) -> None:
        self._now = write.now
        self._rows = {each.key: each for each in _kept([call.key for call in calls])}
        self._changed: dict[str, KeptReply] = {}

    def earlier(self, call: KeyedCall) -> KeptReply | None:
        row = self._rows.get(call.key)
        if row and row.fingerprint != call.fingerprint:
            raise KeyReused(call.key)
        return row

    def begin(self, call: KeyedCall, *, for_good: bool = False) -> KeptReply:
        """Give it its status and body before `store`, unless the call goes on in later turns."""
        row = self._rows[call.key] = self._changed[call.key] = sql.new(
            KeptReply,
            key=call.key,
            fingerprint=call.fingerprint,
            created_at=self._now,
            expires_at=None if for_good else self._now + _KEPT_FOR,
        )
        return row

    def store(self) -> None:
        sql.save(list(self._changed.values()), "status", "body", "created_at")


def repeat_of(row: KeptReply) -> Reply:
    assert row.status is not None, "the first call has been answered"
    return Reply(row.status, row.body, is_repeat=True)


# A call that is one write keeps its reply in that write.


def once(
    call: KeyedCall | None, work: Callable[[], Reply], word: Callable[[Refusal], Reply]
) -> Reply:
    """A refusal is kept too, or a repeat that came late could do what was reported not done."""
    with writing() as write:
        if call is None:
            return work()
        replies = KeptReplies(write, [call])
        if earlier := replies.earlier(call):
            return repeat_of(earlier)
        try:
            with writing():
                reply = work()
        except Refusal as refusal:
            if refusal.status >= 500:
                raise
            reply = word(refusal)
        row = replies.begin(call)
        row.status, row.body = reply.status, reply.body
        replies.store()
        return reply


def issue_once(
    call: KeyedCall | None,
    issue: Callable[[], tuple[int, Issued]],
    revoke: Callable[[int], object],
) -> Issued:
    """A secret is never stored, so a repeat revokes the first one by its id and gets another."""
    with writing() as write:
        if call is None:
            return issue()[1]
        replies = KeptReplies(write, [call])
        if earlier := replies.earlier(call):
            revoke(int(earlier.body))
        credential_id, issued = issue()
        row = replies.begin(call)
        row.status, row.body = _CREATED, str(credential_id)
        replies.store()
        return issued


# One that takes several turns claims its key first, and keeps its reply afterwards.


def claim(write: Write, call: KeyedCall, *, may_run_again: bool) -> KeptReply | None:
    """None if the call may now run. Otherwise the first call's row, which may still be running."""
    replies = KeptReplies(write, [call])
    if earlier := replies.earlier(call):
        if not is_abandoned(earlier):
            return earlier
        if not may_run_again:
            raise OutcomeUnknown
    replies.begin(call)
    replies.store()
    return None


def is_abandoned(row: KeptReply) -> bool:
    return row.status is None and row.created_at < clock.ago(CLAIM_SECONDS)


def is_running(call: KeyedCall) -> bool:
    row = _kept.first([call.key])
    return row is not None and row.status is None and not is_abandoned(row)


def end_claim(write: Write, call: KeyedCall, reply: Reply | None) -> None:
    """None frees the key, for a call that did nothing."""
    claimed = KeptReply.objects.filter(pk=call.key, status=None)
    if reply:
        claimed.update(status=reply.status, body=reply.body)
    else:
        claimed.delete()


@duty(every_seconds=60)
def prune_kept_replies() -> None:
    delete_in_turns(KeptReply.objects.filter(expires_at__lt=clock.now()))
