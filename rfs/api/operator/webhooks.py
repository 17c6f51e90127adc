"""Pushes the feed to RFS_WEBHOOK_URL, one notice at a time, signed as Standard Webhooks specifies.

It only reads what is committed, so a receiver can slow nothing but its own notices.
"""

import asyncio
import base64
import hmac
import logging
import random
import time
from functools import partial
from typing import Any

import httpx
from django.conf import settings

from combos.core import clock, jsontext, threads
from combos.core.locks import holds_webhook_lock
from combos.core.logs import Outage
from combos.feed.writes import in_turn
from rfs.api.operator.notices import on_the_wire
from rfs.backoffice import deliveries
from rfs.backoffice.watching import watching

logger = logging.getLogger(__name__)

TIMEOUT_SECONDS = 15
FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.5, 60
# Also how soon another process takes over from a sender that has died.
_POLL_SECONDS = 1
_MOST_REPLY_BYTES = 64 * 1024


async def send_webhooks() -> None:
    outage, pause = Outage(logger, "Sending webhooks"), FIRST_PAUSE_SECONDS
    async with httpx.AsyncClient(timeout=None, headers={"User-Agent": "combo-rfs"}) as client:
        while True:
            try:
                delivered, error = await _send_what_is_due(client)
            except Exception as failure:
                outage.failed(failure)
                await asyncio.sleep(_POLL_SECONDS)
                continue
            outage.over()
            if delivered:
                pause = FIRST_PAUSE_SECONDS
            if error:
                logger.warning("A webhook failed, and will be sent again: %s", error)
                await asyncio.sleep(pause * random.uniform(0.8, 1))
                pause = min(2 * pause, LONGEST_PAUSE_SECONDS)


async def _send_what_is_due(client: httpx.AsyncClient) -> tuple[int | None, str | None]:
    """Returns the last notice that was taken, and why the next was not."""
    with watching() as watch:
        due = await threads.run(threads.WEBHOOK, _due)
        if due is None:
            await asyncio.sleep(_POLL_SECONDS)
        elif not due:
            await watch.next_ring(_POLL_SECONDS)
    delivered, error, began = None, None, time.monotonic()
    for notice in due or ():
        if error := await _send(client, notice):
            break
        delivered = int(notice["id"])
        # Progress is stored this often, which bounds what a crash makes us send again.
        if time.monotonic() - began > _POLL_SECONDS:
            break
    if delivered or error:
        record = partial(deliveries.record_attempts, through=delivered, error=error)
        await in_turn(__name__, record)
    return delivered, error


def _due() -> list[dict[str, Any]] | None:
    """None while another process is the sender."""
    return on_the_wire(deliveries.undelivered()) if holds_webhook_lock() else None


async def _send(client: httpx.AsyncClient, notice: dict[str, Any]) -> str | None:
    """Why it failed, in our own words: the URL and the receiver's reply may hold secrets."""
    body = jsontext.encode(notice)
    request = {"content": body, "headers": _signed(notice["id"], body), "follow_redirects": False}
    try:
        async with (
            asyncio.timeout(TIMEOUT_SECONDS),
            client.stream("POST", settings.RFS_WEBHOOK_URL, **request) as response,  # type: ignore[arg-type]
        ):
            # Read, so that the connection can be used again.
            async for _ in response.aiter_raw():
                if response.num_bytes_downloaded > _MOST_REPLY_BYTES:
                    break
    except TimeoutError:
        return f"The receiver took over {TIMEOUT_SECONDS} s to answer."
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        return f"The receiver could not be reached ({type(error).__name__})."
    if response.is_success:
        return None
    redirect = " Redirects are not followed." * response.is_redirect
    return f"The receiver answered {response.status_code}.{redirect}"


def _signed(notice_id: str, body: bytes) -> dict[str, str]:
    sent_at = str(clock.seconds(clock.now()))
    signed = b".".join([notice_id.encode(), sent_at.encode(), body])
    digest = hmac.digest(settings.RFS_WEBHOOK_KEY, signed, "sha256")
    return {
        "Content-Type": "application/json",
        "webhook-id": notice_id,
        "webhook-timestamp": sent_at,
        "webhook-signature": f"v1,{base64.b64encode(digest).decode()}",
    }
