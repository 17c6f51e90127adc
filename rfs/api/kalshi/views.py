"""The base of Kalshi's views: the flag, the signature, tokens and the scope, in that order."""

from typing import Any

from django.conf import settings
from django.http import HttpRequest
from django.http.request import HttpHeaders
from django.http.response import HttpResponseBase
from django.utils.encoding import escape_uri_path
from rest_framework.permissions import SAFE_METHODS
from rest_framework.request import Request
from rest_framework.response import Response

from combos.accounts import limits, recent
from combos.accounts.callers import Caller
from combos.accounts.flags import flag_is_on
from combos.accounts.models import Account
from combos.accounts.public_keys import KeyScope
from combos.core.refusals import Invalid, NotFound, Refusal, quoted
from rfs.api.common import shapes
from rfs.api.common.calls import json_body
from rfs.api.common.errors import not_found
from rfs.api.common.fields import Shape
from rfs.api.common.views import PublicView
from rfs.api.kalshi import errors, signing
from rfs.api.kalshi.errors import KalshiError
from rfs.flags import KALSHI_FLAG

USUAL_COST = 10
_META_KEYS = {name: HttpHeaders.to_wsgi_name(name) for name in signing.HEADERS}


def tokens_a_second(*, reads: bool) -> int:
    """Also all that a bucket holds."""
    return int(settings.RFS_KALSHI_READ_TOKENS if reads else settings.RFS_KALSHI_WRITE_TOKENS)


class KalshiView(PublicView):
    # Whether it can be read without a key.
    is_public = False
    read_scope = KeyScope.READ
    write_scope = KeyScope.TRADE
    # Tokens, for each method that does not cost the usual. A batch pays that for each item.
    costs: dict[str, int] = {}
    wordings: errors.Wordings = {}

    _signer: Caller | KalshiError

    async def respond(self, http_request: HttpRequest) -> HttpResponseBase:
        meta = http_request.META
        self._signing = {name: meta[key] for name, key in _META_KEYS.items() if key in meta}
        if await recent.look(lambda: self._is_dark(http_request)):
            return not_found(http_request)
        return await super().respond(http_request)

    def _is_dark(self, request: HttpRequest) -> bool:
        paths = request.path, escape_uri_path(request.path)
        try:
            self._signer = signing.signer_of(self._signing, request.method or "", *paths)
        except KalshiError as error:
            self._signer = error.with_traceback(None)
            return not flag_is_on(KALSHI_FLAG, None)
        return not flag_is_on(KALSHI_FLAG, self._signer)

    @property
    def caller(self) -> Caller:
        if isinstance(self._signer, KalshiError):
            raise self._signer
        return self._signer

    @property
    def account(self) -> Account:
        return self.caller.account

    @property
    def _reads(self) -> bool:
        return self.request.method in SAFE_METHODS

    def needs_credentials(self, method: str | None) -> bool:
        return not (self.is_public and method in SAFE_METHODS)

    def perform_authentication(self, request: Request) -> None:
        """The signature is checked by now, and DRF's anonymous user would only cost time."""

    async def screen(self) -> None:
        is_private = self.needs_credentials(self.request.method)
        if isinstance(self._signer, KalshiError) and is_private:
            await self._count_for_address("unproven")
            raise self._signer
        await self._spend(self._cost)
        if is_private:
            signing.require_scope(self.caller, self.read_scope if self._reads else self.write_scope)

    async def pay_for_batch(self, items: int) -> None:
        """The first item was paid for at the door."""
        most = tokens_a_second(reads=self._reads) // self._cost
        if items > most and settings.RFS_RATE_LIMITS:
            raise Invalid(f"A batch must fit the bucket, so it may have {most} items, not {items}.")
        await self._spend(max(items - 1, 0) * self._cost)

    @property
    def _cost(self) -> int:
        return self.costs.get(self.request.method or "", USUAL_COST)

    async def _spend(self, tokens: int) -> None:
        if isinstance(self._signer, Caller):
            payer = self._signer.rate_bucket
        else:
            payer = limits.client_address(self.request)
        bucket = f"{'read' if self._reads else 'write'}:{payer}"
        await limits.spend_tokens(bucket, tokens, tokens_a_second(reads=self._reads))

    def body(self, shape: type[Shape]) -> Any:
        return shapes.read(shape, json_body(self.request._request))

    def translated(self, refusal: Refusal) -> KalshiError:
        return errors.translated(refusal, self.wordings)

    def refusal_response(self, refusal: Refusal) -> HttpResponseBase:
        error = self.translated(refusal)
        return Response(errors.error_body(error), error.status)


class UnknownRoute(KalshiView):
    def needs_credentials(self, method: str | None) -> bool:
        return False

    def http_method_not_allowed(self, request: Request, *args: Any, **kwargs: Any) -> Any:  # type: ignore[override]
        raise NotFound(f"The venue has no route {quoted(request.path)}.")
