"""Reads the credential headers that REST and the socket share. It changes nothing."""

import base64
import binascii
import hashlib
import hmac
from collections.abc import Mapping
from dataclasses import dataclass

from combos.accounts import callers
from combos.accounts.callers import Caller
from combos.core.jsontext import InvalidJson
from combos.core.refusals import Denied

# Header, and the reason given when it is missing.
_SIGNING_HEADERS = {
    "x-gemini-apikey": "MissingApikeyHeader",
    "x-gemini-payload": "MissingPayloadHeader",
    "x-gemini-signature": "MissingSignatureHeader",
}
HEADERS = ("authorization", "x-api-key", *_SIGNING_HEADERS)


@dataclass(frozen=True)
class Proof:
    caller: Caller
    # For a signed request: the decoded payload and its verified signature.
    payload: bytes | None = None
    signature: str | None = None


def no_credentials() -> Denied:
    return Denied(
        401,
        "MissingApikeyHeader",
        "Send X-GEMINI-APIKEY with a payload and signature, or Authorization: Bearer <token>.",
    )


def prove(headers: Mapping[str, str]) -> Proof | None:
    """None when the headers hold no credentials; a refusal when they hold bad ones."""
    tokens = _tokens(headers)
    if len(tokens) + bool(headers.get("x-gemini-apikey", "").strip()) > 1:
        raise Denied(400, "AmbiguousAuthentication", "Send one credential, not several.")
    if tokens:
        return Proof(holder_of(tokens.pop()))
    signing = {name: headers.get(name, "").strip() for name in _SIGNING_HEADERS}
    if not any(signing.values()):
        return None

    for name, reason in _SIGNING_HEADERS.items():
        if not signing[name]:
            raise Denied(401, reason, f"The {name.upper()} header is missing.")
    key, payload, signature = signing.values()
    caller = _known(callers.by_key(key))
    expected = hmac.new(caller.secret, payload.encode(), hashlib.sha384).hexdigest()
    if not hmac.compare_digest(expected.encode(), signature.lower().encode()):
        raise Denied(
            400,
            "InvalidSignature",
            "The signature is not the hex HMAC-SHA384 of the X-GEMINI-PAYLOAD text.",
        )
    return Proof(caller, decode_payload(payload), expected)


def holder_of(token: str) -> Caller:
    return _known(callers.by_token(token))


def _tokens(headers: Mapping[str, str]) -> set[str]:
    scheme, _, bearer = headers.get("authorization", "").strip().partition(" ")
    offered = (bearer if scheme.lower() == "bearer" else "", headers.get("x-api-key", ""))
    return {token.strip() for token in offered} - {""}


def _known(caller: Caller | None) -> Caller:
    if caller is None:
        raise Denied(401, "InvalidApiKey", "The key or token is unknown, revoked or suspended.")
    return caller


def decode_payload(payload: str) -> bytes:
    padded = payload + "=" * (-len(payload) % 4)
    try:
        return base64.b64decode(padded, altchars=b"-_", validate=True)
    except (binascii.Error, ValueError) as error:
        raise InvalidJson("X-GEMINI-PAYLOAD is not base64.") from error
