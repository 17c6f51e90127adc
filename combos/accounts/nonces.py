import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from django.db.models import QuerySet

from combos.accounts.models import ApiKey, NonceMode, SpentSignature
from combos.core import clock, sql
from combos.core.duties import duty
from combos.core.refusals import Denied
from combos.core.sql import prepared
from combos.feed.writes import Lane, Write, batched, delete_in_turns

WINDOW_SECONDS = 30
# However old they seem: a clock that steps back would let their nonces pass again.
ALWAYS_KEPT = 100_000
_NONCE = re.compile(r"[0-9]{1,24}(\.[0-9]{1,12})?")


class InvalidNonce(Denied):
    def __init__(self, message: str) -> None:
        super().__init__(400, "InvalidNonce", message)


async def use_nonce(key: ApiKey, nonce: Any) -> None:
    if type(nonce) not in (int, Decimal, str) or not _NONCE.fullmatch(str(nonce)):
        raise InvalidNonce("The nonce must be a plain number, or one in a string.")
    value = Decimal(nonce)
    if key.nonce_mode == NonceMode.INCREASING:
        # Urgent, since a cancel may be behind it.
        await _raise_nonces.one(key.account_id, (key.pk, f"{value:037.12f}"))
        return
    now_ms = clock.milliseconds(clock.now())
    if min(abs(value * 1000 - now_ms), abs(value - now_ms)) > WINDOW_SECONDS * 1000:
        raise InvalidNonce(
            f"The nonce must be epoch seconds or milliseconds within {WINDOW_SECONDS} s "
            f"of the venue's time, {now_ms // 1000}."
        )


@prepared
def _keys(ids: list[int]) -> QuerySet[ApiKey]:
    return ApiKey.objects.filter(pk__in=ids)


def _raise_each(write: Write, asks: Sequence[tuple[int, str]]) -> list[InvalidNonce | None]:
    keys = {key.pk: key for key in _keys([key_id for key_id, _ in asks])}
    refusals: list[InvalidNonce | None] = []
    for key_id, padded in asks:
        is_above = padded > keys[key_id].last_nonce
        keys[key_id].last_nonce = max(padded, keys[key_id].last_nonce)
        refusals.append(
            None if is_above else InvalidNonce("The nonce is not above this key's last one.")
        )
    sql.save(list(keys.values()), "last_nonce")
    return refusals


_raise_nonces = batched(_raise_each, lane=Lane.URGENT)


@prepared
def _spent(signatures: list[str]) -> QuerySet[SpentSignature, tuple[str]]:
    return SpentSignature.objects.filter(signature__in=signatures).values_list("signature")


class Signatures:
    """The signed requests of one write. None stands for a request that was not signed."""

    def __init__(self, write: Write, signatures: Sequence[str | None]) -> None:
        self._write = write
        self._seen = {each for (each,) in _spent([each for each in signatures if each])}
        self._fresh: list[SpentSignature] = []

    def replay(self, signature: str | None) -> InvalidNonce | None:
        is_replay = signature in self._seen
        return InvalidNonce("This signed request was already used.") if is_replay else None

    def spend(self, signature: str | None) -> None:
        if signature and signature not in self._seen:
            self._seen.add(signature)
            self._fresh.append(SpentSignature(signature, self._write.now))

    def store(self) -> None:
        sql.insert(*self._fresh)


def spend_once(write: Write, signature: str | None) -> None:
    """Refuses a signed request that has been here before."""
    (replay,) = spend_signatures(write, [signature])
    if replay:
        raise replay


def spend_signatures(write: Write, signatures: Sequence[str | None]) -> list[InvalidNonce | None]:
    """A refusal for each signature seen before."""
    spending, refusals = Signatures(write, signatures), []
    for signature in signatures:
        refusals.append(spending.replay(signature))
        spending.spend(signature)
    spending.store()
    return refusals


@duty(every_seconds=60)
def prune_spent_signatures() -> None:
    # A nonce passes from one window before its time to one after; the rest allows for clock skew.
    old = SpentSignature.objects.filter(spent_at__lt=clock.ago(WINDOW_SECONDS * 10))
    newest_first = SpentSignature.objects.order_by("-spent_at").values_list("spent_at", flat=True)
    for oldest_kept in newest_first[ALWAYS_KEPT - 1 : ALWAYS_KEPT]:
        delete_in_turns(old.filter(spent_at__lt=oldest_kept))
