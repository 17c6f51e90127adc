"""The `Idempotency-Key` header, which an operator's key may send with any POST."""

import asyncio
import hashlib
import json
import re
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial

from django.http import HttpRequest, HttpResponse
from rest_framework.response import Response

from combos.core import jsontext, threads
from combos.core.logs import DATABASE_OUTAGES
from combos.core.refusals import Invalid, RateLimited, Unavailable
from combos.feed import patience
from combos.feed.writes import NoTurn, in_turn
from rfs.api.common.calls import json_body
from rfs.api.common.shapes import Malformed
from rfs.backoffice import retries
from rfs.backoffice.retries import KeyedCall, Reply

HEADER = "Idempotency-Key"
# In the write queue, all of the operator's calls together stand as one account does.
OWNER = "operator"
# These leave the key free for another try.
DID_NOTHING = (Malformed, NoTurn, RateLimited)
_KEY = re.compile(r"[ -~]{1,255}")
_POLL_SECONDS = 0.05


def keyed_call(request: HttpRequest, customer: str = "") -> KeyedCall | None:
    """Two bodies are the same if they differ only in spacing and in the order of their keys."""
    key = request.META.get("HTTP_IDEMPOTENCY_KEY")
    if key is None or request.method != "POST":
        return None
    if not _KEY.fullmatch(key):
        raise Invalid(f"{HEADER}: Must be 1 to 255 printable ASCII characters.", field=HEADER)
    asked = [request.path, request.META.get("QUERY_STRING", ""), customer, json_body(request)]
    text = json.dumps(asked, sort_keys=True, default=lambda number: [str(number)])
    return KeyedCall(key, hashlib.sha256(text.encode()).hexdigest())


def as_response(reply: Reply) -> HttpResponse:
    headers = {"Idempotent-Replayed": "true"} if reply.is_repeat else {}
    return HttpResponse(reply.body, "application/json", reply.status, headers=headers)


async def over_several_turns(
    call: KeyedCall, answer: Callable[[], Awaitable[HttpResponse]], *, may_run_again: bool
) -> HttpResponse:
    """For a call that cannot commit with its reply. A repeat waits for the first to end.

    `may_run_again` if running it twice does no harm, for when a crash has lost the first reply.
    """
    claim = partial(retries.claim, call=call, may_run_again=may_run_again)
    polls = iter(range(2 * int(retries.CLAIM_SECONDS / _POLL_SECONDS)))
    while first := await in_turn(OWNER, claim):
        if first.status is not None:
            return as_response(retries.repeat_of(first))
        for _ in polls:
            await asyncio.sleep(_POLL_SECONDS)
            if not await threads.run(threads.API, retries.is_running, call):
                break
        else:
            raise Unavailable("The first call with this key is still running. Try again shortly.")
        patience.made_progress()
    try:
        response = await answer()
    except DID_NOTHING:
        await _end_claim(call, None)
        raise
    if response.streaming:
        # A download has changed nothing, and is too long to keep.
        await _end_claim(call, None)
        return response
    body = jsontext.encode(response.data) if isinstance(response, Response) else response.content
    await _end_claim(call, Reply(response.status_code, body.decode()))
    return response


async def _end_claim(call: KeyedCall, reply: Reply | None) -> None:
    """If this fails the caller still gets its answer, and the claim is left to lapse."""
    patience.made_progress()
    with suppress(*DATABASE_OUTAGES):
        await in_turn(OWNER, partial(retries.end_claim, call=call, reply=reply))
