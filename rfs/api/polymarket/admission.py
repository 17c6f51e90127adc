"""Who may call, and the status with which each refusal ends a call."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

import grpc

from combos.accounts import callers, vault
from combos.accounts.callers import Caller
from combos.accounts.flags import flag_is_on
from combos.accounts.models import ApiKey
from combos.core import threads
from combos.core.logs import DATABASE_OUTAGES
from combos.core.refusals import Invalid, RateLimited, Unavailable
from rfs.quotes.apps import AUCTIONS_FLAG, RFQ_FLAG


class _Refused(Exception):
    def __init__(self, code: grpc.StatusCode, details: str) -> None:
        self.code, self.details = code, details


@asynccontextmanager
async def admitted(context: Any) -> AsyncIterator[Caller]:
    """A refusal, here or in the block, ends the call with its status."""
    try:
        yield await threads.run(threads.API, _authenticate, dict(context.invocation_metadata()))
    except _Refused as refused:
        await context.abort(refused.code, refused.details)
    except Invalid as refusal:
        await context.abort(grpc.StatusCode.INVALID_ARGUMENT, refusal.message)
    except RateLimited as refusal:
        await context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, refusal.message)
    except (Unavailable, *DATABASE_OUTAGES):
        await context.abort(grpc.StatusCode.UNAVAILABLE, "The database is unavailable.")


def may_use_rfqs(caller: Caller) -> bool:
    return flag_is_on(RFQ_FLAG, caller) or flag_is_on(AUCTIONS_FLAG, caller)


def _authenticate(metadata: dict[str, str]) -> Caller:
    scheme, _, token = metadata.get("authorization", "").partition(" ")
    token = token.strip() if scheme.lower() == "bearer" else ""
    caller = callers.by_token(token)
    if caller is None:
        if ApiKey.objects.filter(token_hash=vault.hash_token(token), revoked_at=None).exists():
            raise _Refused(grpc.StatusCode.FAILED_PRECONDITION, "The account is suspended.")
        raise _Refused(grpc.StatusCode.UNAUTHENTICATED, "The bearer token is missing or invalid.")
    participant = metadata.get("x-participant-id", "").strip()
    if not participant:
        raise _Refused(grpc.StatusCode.INVALID_ARGUMENT, "Send your accountId as x-participant-id.")
    if participant != str(caller.account.pk):
        raise _Refused(grpc.StatusCode.PERMISSION_DENIED, "The token is not that participant's.")
    if not may_use_rfqs(caller):
        raise _Refused(grpc.StatusCode.FAILED_PRECONDITION, "This account is not set up for RFQs.")
    return caller
