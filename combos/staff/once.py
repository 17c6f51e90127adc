"""A form that is sent twice, by a double click or a reload, acts once.

`{% once_field %}` marks each showing of a form. A post with the same mark and the same values is
a repeat. A post with no mark, such as a script's, always acts.
"""

import json
import secrets
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NotRequired, TypedDict

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.template.response import TemplateResponse
from django.utils.crypto import salted_hmac
from django.utils.html import conditional_escape
from django.utils.safestring import mark_safe

from combos.core import clock
from combos.core.duties import duty
from combos.core.locks import keep_trying
from combos.core.logs import DATABASE_OUTAGES
from combos.core.refusals import Conflict
from combos.feed.writes import delete_in_turns, writing
from combos.staff.models import SentForm

FIELD = "_once"
_KEPT_SECONDS = 86_400
_WAIT_SECONDS = 10
_MESSAGES_KEPT = 50
_POPUP_DATA = "popup_response_data"


class _Answer(TypedDict):
    # Each one's level and HTML.
    messages: list[tuple[int, str]]
    location: NotRequired[str]
    popup: NotRequired[str]


def once(request: HttpRequest, view: Callable[[], HttpResponse]) -> HttpResponse:
    """Run the view, or tell staff what it did the first time. It may raise a `Refusal`.

    A view that has acted redirects. Any other page is never kept, so a repeat runs the view again.
    """
    if FIELD not in request.POST:
        return view()
    key = _digest(request, "key")
    if earlier := _claim(key):
        return _repeat(request, earlier)
    told_before, answer = len(_told(request)), None
    try:
        response = view()
        answer = _answer_of(response, _told(request)[told_before:][-_MESSAGES_KEPT:])
        return response
    finally:
        _finish(key, answer)


def seed_of(request: HttpRequest) -> str:
    """A secret that is stored nowhere, and is the same only for a repeat of this post.

    Credentials that are made from it can be shown to both clicks, whichever the browser keeps.
    """
    return _digest(request, "seed") if FIELD in request.POST else secrets.token_hex()


def _digest(request: HttpRequest, purpose: str) -> str:
    post = json.dumps([request.user.pk, request.get_full_path(), sorted(request.POST.lists())])
    return salted_hmac(f"{__name__}.{purpose}", post, algorithm="sha256").hexdigest()


def _claim(key: str) -> SentForm | None:
    """None if it is ours to carry out. Otherwise the earlier post, once that has its answer."""
    unanswered = SentForm.objects.filter(key=key, answer__isnull=True)
    earlier, is_new = None, False

    def is_settled() -> bool:
        nonlocal earlier, is_new
        if unanswered.exists():
            return False
        with writing() as write:
            earlier, is_new = SentForm.objects.get_or_create(
                key=key, defaults={"sent_at": write.now}
            )
        return is_new or earlier.answer is not None

    if not keep_trying(is_settled, _WAIT_SECONDS):
        raise Conflict(
            "This form was sent twice. The first is still being carried out, or was cut short. "
            "See what it has done before you send another."
        )
    return None if is_new else earlier


def _finish(key: str, answer: _Answer | None) -> None:
    # Staff must hear what was done, even if a repeat then cannot.
    with suppress(*DATABASE_OUTAGES), writing():
        if answer:
            SentForm.objects.filter(key=key).update(answer=answer)
        else:
            SentForm.objects.filter(key=key).delete()


def _answer_of(response: HttpResponse, told: list[tuple[int, str]]) -> _Answer | None:
    if isinstance(response, HttpResponseRedirect):
        return {"messages": told, "location": response.url}
    # A pop-up cannot redirect: it hands its new row to the form that opened it.
    if popup := (getattr(response, "context_data", None) or {}).get(_POPUP_DATA):
        return {"messages": told, "popup": popup}
    return None


def _repeat(request: HttpRequest, earlier: SentForm) -> HttpResponse:
    answer: Any = earlier.answer
    if "popup" in answer:
        context = {_POPUP_DATA: answer["popup"]}
        return TemplateResponse(request, "admin/popup_response.html", context)
    # The first answer's messages may have reached the browser, and would look like a second act.
    waiting = _told(request)
    for level, html in answer["messages"]:
        if (level, html) not in waiting:
            messages.add_message(request, level, mark_safe(html))
    at = f"{earlier.sent_at:%H:%M:%S} UTC"
    messages.info(request, f"This form was sent twice. It was carried out only once, at {at}.")
    return HttpResponseRedirect(answer["location"])


def _told(request: HttpRequest) -> list[tuple[int, str]]:
    storage: Any = messages.get_messages(request)
    told = [(each.level, str(conditional_escape(each.message))) for each in storage]
    storage.used = False
    return told


@duty(every_seconds=60)
def prune_sent_forms() -> None:
    delete_in_turns(SentForm.objects.filter(sent_at__lt=clock.ago(_KEPT_SECONDS)))
