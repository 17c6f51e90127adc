"""Reads the credential headers that REST and the socket share. It changes nothing."""

import base64
import binascii
import hashlib
import hmac
from collections.abc import Mapping
from dataclasses import dataclass

from combos.accounts import callers, operators
from combos.accounts.callers import Caller
from combos.accounts.models import OperatorKey
from combos.core.jsontext import InvalidJson
from combos.core.refusals import Denied

# Header, and the reason given when it is missing.
_SIGNING_HEADERS = {
    "x-gemini-apikey": "MissingApikeyHeader",
    "x-gemini-payload": "MissingPayloadHeader",
    "x-gemini-signature": "MissingSignatureHeader",
}
HEADERS = ("authorization", "x-api-key", "acting-for", *_SIGNING_HEADERS)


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
    token = _only_token(headers)
    if "acting-for" in headers:
        customer = headers["acting-for"].strip().encode("latin-1").decode(errors="replace")
        return Proof(callers.acting_for(operator_of(headers), customer))
    if token:
        return Proof(holder_of(token))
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
    if token.startswith(operators.OPERATOR_PREFIX):
        raise Denied(401, "InvalidApiKey", "Here an operator's key needs the header Acting-For.")
    caller = callers.by_token(token)
    if caller is None and token.startswith(operators.BROWSER_PREFIX):
        raise Denied(401, "InvalidApiKey", "The token has expired, or is unknown or suspended.")
    return _known(caller)


def operator_of(headers: Mapping[str, str]) -> OperatorKey:
    if key := operators.operator_by_token(_only_token(headers)):
        return key
    is_offered = any(headers.get(name) for name in HEADERS if name != "acting-for")
    raise Denied(
        401,
        "InvalidApiKey" if is_offered else "MissingApikeyHeader",
        "This needs a live operator's key, as Authorization: Bearer <token>.",
    )


def _only_token(headers: Mapping[str, str]) -> str:
    scheme, _, bearer = headers.get("authorization", "").strip().partition(" ")
    offered = (bearer if scheme.lower() == "bearer" else "", headers.get("x-api-key", ""))
    tokens = {token.strip() for token in offered} - {""}
    if len(tokens) + bool(headers.get("x-gemini-apikey", "").strip()) > 1:
        raise Denied(400, "AmbiguousAuthentication", "Send one credential, not several.")
    return tokens.pop() if tokens else ""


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
