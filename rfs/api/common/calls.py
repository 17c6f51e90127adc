"""One HTTP call to a private route: who made it, and which parameters they vouched for."""

import hashlib
from contextlib import suppress
from typing import Any

from django.conf import settings
from django.http import HttpRequest
from django.http.request import HttpHeaders
from django.utils.functional import cached_property
from rest_framework.authentication import CSRFCheck

from combos.accounts import callers
from combos.accounts.callers import Caller
from combos.accounts.nonces import use_nonce
from combos.core import jsontext
from combos.core.jsontext import InvalidJson
from combos.core.refusals import Denied, Invalid, Refusal, quoted
from rfs.api.common import credentials
from rfs.api.common.credentials import Proof

_ENVELOPE = ("request", "nonce")
_META_KEYS = {name: HttpHeaders.to_wsgi_name(name) for name in credentials.HEADERS}


class HttpCall:
    """Building one has no effect and refuses nothing, so a dark route can look first."""

    def __init__(self, request: HttpRequest) -> None:
        self._request = request
        self._proof: Proof | Denied
        try:
            self._proof = credentials.prove(credential_headers(request)) or self._session_proof()
        except Denied as denied:
            self._proof = denied

    @property
    def caller(self) -> Caller | None:
        return self._proof.caller if isinstance(self._proof, Proof) else None

    @property
    def proof(self) -> Proof:
        if isinstance(self._proof, Denied):
            raise self._proof
        return self._proof

    async def accept_envelope(self) -> None:
        key = self.proof.caller.key
        if key is None or self.proof.payload is None:
            return
        path = self._payload.get("request")
        if path not in (self._request.path, self._request.get_full_path()):
            raise Denied(
                400,
                "EndpointMismatch",
                f"The payload's request must be {quoted(self._request.path)}.",
            )
        await use_nonce(key, self._payload.get("nonce"))

    def params(self, *, unsigned_body: bool = False) -> dict[str, Any]:
        """`unsigned_body` lets the body speak when a signed payload has no parameters."""
        if self.proof.payload is None:
            return self._body
        signed = {key: value for key, value in self._payload.items() if key not in _ENVELOPE}
        if unsigned_body and not signed:
            return self._body
        for key, value in self._body.items():
            if key not in self._payload or not _same(value, self._payload[key]):
                raise Denied(
                    400,
                    "InvalidSignature",
                    f"The body's {quoted(key)} is not what the signed payload says.",
                )
        return signed

    def signature_with_body(self) -> str | None:
        """Tells signed requests apart where `params` lets an unsigned body speak."""
        if (signature := self.proof.signature) and self._payload.keys() <= set(_ENVELOPE):
            return hashlib.sha384(signature.encode() + self._request.body).hexdigest()
        return signature

    def mentions(self, key: str) -> bool:
        """Whether the body or payload gives this key a value, whatever else is wrong with it."""
        with suppress(Refusal):
            if self._body.get(key) is not None:
                return True
        with suppress(Refusal):
            signed = credentials.decode_payload(self._request.META.get("HTTP_X_GEMINI_PAYLOAD", ""))
            payload = jsontext.parse(signed) if signed else None
            return isinstance(payload, dict) and payload.get(key) is not None
        return False

    def raw_input(self) -> bytes:
        return self._request.body or self.proof.payload or b""

    @cached_property
    def _payload(self) -> dict[str, Any]:
        payload = jsontext.parse(self.proof.payload or b"")
        if not isinstance(payload, dict):
            raise InvalidJson("The payload must be a JSON object.")
        return payload

    @cached_property
    def _body(self) -> dict[str, Any]:
        return json_body(self._request)

    def _session_proof(self) -> Proof:
        caller = callers.by_session(self._request.COOKIES.get(settings.SESSION_COOKIE_NAME, ""))
        if caller is None:
            raise credentials.no_credentials()
        self._request.body  # noqa: B018 - kept before the check below can consume it as a form
        check = CSRFCheck(lambda request: None)  # type: ignore[arg-type]
        if check.process_view(self._request, None, (), {}):  # type: ignore[arg-type]
            raise Denied(403, "CsrfFailed", "A signed-in browser must send X-CSRFToken.")
        return Proof(caller)


def json_body(request: HttpRequest, *, unique_keys: bool = False) -> dict[str, Any]:
    # Read as JSON whatever the content type: real clients send text/plain, and curl a form.
    body = jsontext.parse(request.body, unique_keys=unique_keys) if request.body.strip() else {}
    if not isinstance(body, dict):
        raise Invalid("The body must be a JSON object.")
    return body


def credential_headers(request: HttpRequest) -> dict[str, str]:
    """`request.headers` would first rename every header there is."""
    return {name: request.META[key] for name, key in _META_KEYS.items() if key in request.META}


def _same(left: Any, right: Any) -> bool:
    """JSON equality. Python's own would let `true` pass for `1`."""
    if isinstance(left, dict) and isinstance(right, dict):
        return left.keys() == right.keys() and all(_same(left[key], right[key]) for key in left)
    if isinstance(left, list) and isinstance(right, list):
        return len(left) == len(right) and all(map(_same, left, right))
    return isinstance(left, bool) == isinstance(right, bool) and left == right
