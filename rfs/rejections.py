"""Requests that failed validation, kept for a while so that staff can see what takers get wrong."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.conf import settings

from combos.accounts.calls import Call
from combos.core import clock, metrics
from combos.core.duties import duty
from combos.core.refusals import Invalid, NotFound
from combos.feed.writes import delete_in_turns, writing
from combos.wire.jsontext import InvalidJson
from rfs.issuing import actor_name
from rfs.models import EntryPoint, Rfs, State, Transition

INPUT_KEPT_BYTES = 2048


@contextmanager
def recording_rejection(call: Call, entry_point: EntryPoint) -> Iterator[None]:
    try:
        yield
    except (Invalid, InvalidJson, NotFound) as refusal:
        caller = call.proof.caller
        kept = call.raw_input()[:INPUT_KEPT_BYTES].decode(errors="replace")
        with writing() as write:
            rfs = Rfs.objects.create(
                account=caller.account,
                state=State.REJECTED,
                rejection_reason=refusal.message,
                rejected_input=kept.replace("\x00", "\ufffd"),
                created_at=write.now,
                ended_at=write.now,
            )
            Transition.objects.create(
                rfs=rfs,
                old_state=State.REQUESTED,
                new_state=State.REJECTED,
                at=write.now,
                actor=actor_name(caller),
                entry_point=entry_point,
                note=refusal.code or refusal.error,
            )
        metrics.REQUESTS.labels("rejected").inc()
        raise


@duty(every_seconds=60)
def prune_rejected_requests() -> None:
    cutoff = clock.ago(settings.RFS_REJECTED_RETENTION_SECONDS)
    delete_in_turns(Rfs.objects.filter(state=State.REJECTED, ended_at__lt=cutoff))
