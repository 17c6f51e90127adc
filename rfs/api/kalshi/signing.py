"""Reads the three headers that sign a call or a socket's upgrade. It changes nothing."""

import base64
from collections.abc import Mapping

from combos.accounts import callers
from combos.accounts.callers import Caller
from combos.accounts.public_keys import KeyScope, is_signed_by
from combos.core import clock
from combos.core.refusals import quoted
from rfs.api.kalshi.errors import KalshiError

HEADERS = ("kalshi-access-key", "kalshi-access-timestamp", "kalshi-access-signature")
WINDOW_SECONDS = 15


def signer_of(headers: Mapping[str, str], method: str, *paths: str) -> Caller:
    """`paths` are the spellings of the path that a client may have signed."""
    key, timestamp, signature = (headers.get(name, "").strip() for name in HEADERS)
    if not (key and timestamp and signature):
        names = ", ".join(HEADERS).upper()
        raise KalshiError(401, "signature_is_missing_from_headers", f"Send all of {names}.")
    _require_fresh(timestamp)
    caller = callers.by_public_key(key)
    if caller is None or caller.key is None:
        raise _unproven("NOT_FOUND", "The key is unknown, revoked or suspended.")
    texts = [f"{timestamp}{method}{path}" for path in dict.fromkeys(paths)]
    raw = _decoded(signature)
    if not any(is_signed_by(caller.key, text.encode(errors="replace"), raw) for text in texts):
        message = f"The signature is not this key's, in base64, of {quoted(texts[0])}."
        raise _unproven("INCORRECT_API_KEY_SIGNATURE", message)
    return caller


def require_scope(caller: Caller, scope: KeyScope) -> None:
    if not (caller.key and scope.is_within(caller.key.scopes or ())):
        raise KalshiError(403, "forbidden", f"This key lacks the scope {scope}.")


def _require_fresh(timestamp: str) -> None:
    now = clock.milliseconds(clock.now())
    is_number = timestamp.isascii() and timestamp.isdigit() and len(timestamp) < 20
    if not is_number or abs(int(timestamp) - now) > WINDOW_SECONDS * 1000:
        raise KalshiError(
            401,
            "header_timestamp_expired",
            f"The timestamp must be epoch milliseconds within {WINDOW_SECONDS} s "
            f"of the venue's time, {now}.",
        )


def _decoded(signature: str) -> bytes:
    try:
        return base64.b64decode(signature, validate=True)
    except ValueError:
        return b""


def _unproven(details: str, message: str) -> KalshiError:
    return KalshiError(401, "authentication_error", message, details=details)
