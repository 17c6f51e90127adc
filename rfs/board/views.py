from pathlib import Path

from django.conf import settings
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.middleware.csrf import get_token
from django.shortcuts import render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from combos.accounts.flags import flag_is_on
from rfs.api.common.calls import HttpCall
from rfs.board.openapi import document_for
from rfs.flags import RFS_FLAG
from rfs.quotes.apps import AUCTIONS_FLAG

_ONLY_OUR_OWN = "default-src 'self'; base-uri 'none'; form-action 'self'"


@require_safe
@never_cache
def board(request: HttpRequest) -> HttpResponse:
    caller = HttpCall(request).caller
    config = {
        "signedIn": caller is not None,
        "account": caller and caller.account.pk,
        "mayRequest": caller is not None and flag_is_on(RFS_FLAG, caller),
        "mayAuction": caller is not None and flag_is_on(AUCTIONS_FLAG, caller),
        "csrfToken": get_token(request),
        "takerFeePpm": settings.RFS_TAKER_FEE_PPM,
        "feeRounding": settings.RFS_FEE_ROUNDING,
        "maxLegs": settings.RFS_MAX_LEGS,
        "holdsGains": settings.RFS_HOLD_RESALE_GAINS,
    }
    response = render(request, "board/board.html", {"config": config})
    response["Content-Security-Policy"] = _ONLY_OUR_OWN
    return response


@require_safe
@never_cache
def openapi(request: HttpRequest) -> JsonResponse:
    caller = HttpCall(request).caller
    return JsonResponse(document_for(lambda flag: flag_is_on(flag, caller)))


@require_safe
def asyncapi(request: HttpRequest) -> HttpResponse:
    document = Path(__file__).with_name("asyncapi.yaml").read_bytes()
    return HttpResponse(document, content_type="text/plain; charset=utf-8")
