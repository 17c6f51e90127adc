"""How large a request's body may be. It is judged before the body is read or its sender known.

So a page that takes uploads gives the staff who open it a signed cookie, good for its own path.
"""

from collections.abc import Iterable
from datetime import timedelta

from django.conf import settings
from django.core.signing import BadSignature, TimestampSigner
from django.http import HttpResponse, parse_cookie

from combos.core.refusals import (
    TooLarge,
)

MOST_UPLOAD_BYTES = 16 * 2**20
# A thousand fair prices, or an event's contracts, may not fit the usual limit.
_LISTS, _MOST_LIST_BYTES = ("/operator/v1/events/", "/operator/v1/fair-prices"), 512 * 1024
_COOKIE = "may_upload"
_GOOD_FOR = timedelta(hours=12)


def allow_upload(response: HttpResponse, path: str) -> None:
    response.set_cookie(
        _COOKIE,
        TimestampSigner(salt=_COOKIE).sign_object(path),
        max_age=_GOOD_FOR,
        path=path,
        secure=settings.SESSION_COOKIE_SECURE,
        httponly=True,
        samesite="Strict",
    )


def limit_for(path: str, cookies: Iterable[bytes]) -> int:
    """`cookies` are the Cookie headers. Ask once, and only of a body past the usual limit."""
    usual: int = settings.RFS_MAX_BODY_BYTES
    if path.startswith(_LISTS):
        return max(usual, _MOST_LIST_BYTES)
    may_upload = _may_upload(path, parse_cookie(b"; ".join(cookies).decode("latin-1")))
    # The rest of the form comes with the file.
    return usual + MOST_UPLOAD_BYTES if may_upload else usual


def too_large_for(limit: int) -> TooLarge:
    is_upload = limit == settings.RFS_MAX_BODY_BYTES + MOST_UPLOAD_BYTES
    return upload_too_large() if is_upload else too_large(limit)


def upload_too_large() -> TooLarge:
    return TooLarge(
        f"The file is larger than {MOST_UPLOAD_BYTES // 2**20} MiB. Compress or split it."
    )


def _may_upload(path: str, cookies: dict[str, str]) -> bool:
    try:
        signed = cookies.get(_COOKIE, "")
        return bool(TimestampSigner(salt=_COOKIE).unsign_object(signed, max_age=_GOOD_FOR) == path)
    except BadSignature:
        return False


def too_large(limit: int | None = None) -> TooLarge:
    return TooLarge(f"The body is larger than {limit or settings.RFS_MAX_BODY_BYTES} bytes.")
