import re
from decimal import Decimal
from typing import Any

from combos.accounts.models import ApiKey, NonceMode
from combos.core import clock
from combos.core.refusals import Denied
from combos.feed.writes import writing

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
