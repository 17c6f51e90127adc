"""How large a request's body may be. It is judged before the body is read or its sender known.

So a page that takes uploads gives the staff who open it a signed cookie, good for its own path.
"""

from collections.abc import Iterable
from datetime import timedelta

from django.conf import settings
from django.core.signing import BadSignature, TimestampSigner
from django.http import HttpResponse, parse_cookie

from combos.core.refusals import TooLarge
from combos.wire import errors

MOST_UPLOAD_BYTES = 16 * 2**20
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


def objection_to(size: int, path: str, cookies: Iterable[bytes]) -> TooLarge | None:
    """`cookies` are the request's Cookie headers."""
    if size <= settings.RFS_MAX_BODY_BYTES:
        return None
    if not _may_upload(path, parse_cookie(b"; ".join(cookies).decode("latin-1"))):
        return errors.too_large()
    # The rest of the form comes with the file.
    return upload_too_large() if size > MOST_UPLOAD_BYTES + settings.RFS_MAX_BODY_BYTES else None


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
