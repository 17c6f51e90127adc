"""The one path behind both entry points."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from django.conf import settings
from django.db.models import QuerySet

from combos.accounts.callers import Caller
from combos.catalog.legs import LegChoice
from combos.catalog.listing import Listing, list_combo, note_activity
from combos.catalog.selectors import asset_classes
from combos.core import metrics, sql
from combos.core.refusals import Conflict, RateLimited
from combos.core.sql import prepared
from combos.feed.writes import Write, writing
from rfs import frames
from rfs.models import EntryPoint, OpenCount, Rfs, State, Transition


@dataclass(frozen=True)
class Terms:
    side: str | None = None
    size: int | None = None
    notional_micros: int | None = None
    structure_types: list[str] = field(default_factory=list)
    event_id: str | None = None


@dataclass(frozen=True)
class Issued:
    rfs: Rfs
    listing: Listing


@prepared
def _open_request(combo_id: int, account_id: int) -> QuerySet[Rfs]:
    return Rfs.objects.filter(combo=combo_id, account=account_id, ended_at=None)


@prepared
def _open_count(account_id: int) -> QuerySet[OpenCount]:
    return OpenCount.objects.filter(account=account_id)


def issue_rfs(
    caller: Caller, legs: Sequence[LegChoice], terms: Terms, entry_point: EntryPoint
) -> Issued:
    """Announce a request, or return the caller's identical one if it is still open."""
    with writing() as write:
        listing = list_combo(write, legs)
        rfs = _draft(write, caller, listing, terms)
        earlier = None
        if listing.already_existed:
            earlier = _open_request.first(listing.combo.pk, caller.account.pk)
        if earlier is None:
            _open(write, rfs, listing, caller, entry_point)
        elif _comparable(earlier) != _comparable(rfs):
            metrics.REQUESTS.labels("conflict").inc()
            raise Conflict(
                f"Your request {earlier} for this combo is open with different parameters.",
                code="RFS_ALREADY_ACTIVE",
                rfsId=str(earlier.rfs_id),
            )
    metrics.REQUESTS.labels("repeated" if earlier else "opened").inc()
    return Issued(earlier or rfs, listing)


def actor_name(caller: Caller) -> str:
    return f"{caller.account} with {caller.key or 'a browser session'}"


def _draft(write: Write, caller: Caller, listing: Listing, terms: Terms) -> Rfs:
    events = {leg.contract.event_ticker for leg in listing.legs}
    return Rfs(
        account_id=caller.account.pk,
        combo_id=listing.combo.pk,
        state=State.OPEN,
        side=terms.side or "",
        size=terms.size,
        notional_micros=terms.notional_micros,
        structure_types=terms.structure_types,
        asset_classes=asset_classes(listing.legs),
        event_id=terms.event_id or (events.pop() if len(events) == 1 else ""),
        created_at=write.now,
    )


def _comparable(rfs: Rfs) -> tuple[object, ...]:
    return rfs.side, rfs.size, rfs.notional_micros, set(rfs.structure_types), rfs.event_id


def _open(write: Write, rfs: Rfs, listing: Listing, caller: Caller, entry_point: str) -> None:
    _count_one_more(rfs.account_id)
    sql.insert(rfs)
    sql.insert(
        Transition(
            rfs_id=rfs.pk,
            old_state=State.REQUESTED,
            new_state=State.OPEN,
            at=write.now,
            actor=actor_name(caller),
            entry_point=entry_point,
        )
    )
    note_activity(write, listing.combo)
    frames.announce(write, rfs, listing.combo, listing.legs)


def _count_one_more(account_id: int) -> None:
    counter = _open_count.first(account_id)
    if counter is None:
        sql.insert(OpenCount(account_id=account_id, count=1))
    elif counter.count < settings.RFS_MAX_OPEN_REQUESTS:
        counter.count += 1
        sql.update(counter, "count")
    else:
        metrics.REQUESTS.labels("over_limit").inc()
        raise RateLimited(
            f"This account already has {counter.count} open requests.", retry_after_seconds=60
        )
