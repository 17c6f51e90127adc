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
from combos.feed.writes import Write, delete_in_turns, writing

WINDOW_SECONDS = 30
_NONCE = re.compile(r"[0-9]{1,24}(\.[0-9]{1,12})?")


class InvalidNonce(Denied):
    def __init__(self, message: str) -> None:
        super().__init__(400, "InvalidNonce", message)


def accept_nonce(key: ApiKey, nonce: Any) -> None:
    if type(nonce) not in (int, Decimal, str) or not _NONCE.fullmatch(str(nonce)):
        raise InvalidNonce("The nonce must be a plain number, or one in a string.")
    value = Decimal(nonce)
    if key.nonce_mode == NonceMode.INCREASING:
        padded = f"{value:037.12f}"
        with writing():
            if not ApiKey.objects.filter(pk=key.pk, last_nonce__lt=padded).update(
                last_nonce=padded
            ):
                raise InvalidNonce("The nonce is not above this key's last one.")
        return
    now_ms = clock.milliseconds(clock.now())
    if min(abs(value * 1000 - now_ms), abs(value - now_ms)) > WINDOW_SECONDS * 1000:
        raise InvalidNonce(
            f"The nonce must be epoch seconds or milliseconds within {WINDOW_SECONDS} s "
            f"of the venue's time, {now_ms // 1000}."
        )


@prepared
def _spent(signatures: list[str]) -> QuerySet[SpentSignature, tuple[str]]:
    return SpentSignature.objects.filter(signature__in=signatures).values_list("signature")


def spend_signatures(write: Write, signatures: Sequence[str | None]) -> list[InvalidNonce | None]:
    """A refusal for each signature seen before. None stands for a request that was not signed."""
    seen = {signature for (signature,) in _spent([each for each in signatures if each])}
    refusals: list[InvalidNonce | None] = []
    fresh = []
    for signature in signatures:
        is_replay = signature in seen
        refusals.append(
            InvalidNonce("This signed request was already used.") if is_replay else None
        )
        if signature and not is_replay:
            seen.add(signature)
            fresh.append(SpentSignature(signature, write.now))
    sql.insert(*fresh)
    return refusals


@duty(every_seconds=60)
def prune_spent_signatures() -> None:
    # A nonce passes from one window before its time to one after; the rest allows for clock skew.
    delete_in_turns(SpentSignature.objects.filter(spent_at__lt=clock.ago(WINDOW_SECONDS * 10)))
