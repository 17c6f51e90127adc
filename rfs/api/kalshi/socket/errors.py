"""Refusals in the socket's numbered codes."""

from enum import IntEnum
from typing import Any

from combos.core import jsontext
from combos.core.refusals import RateLimited, Refusal, Unavailable
from combos.feed.outlets import Farewell


class Code(IntEnum):
    UNREADABLE = 1
    NO_PARAMS = 2
    NO_CHANNELS = 3
    NO_SIDS = 4
    UNKNOWN_COMMAND = 5
    UNKNOWN_SID = 7
    UNKNOWN_CHANNEL = 8
    CHANNEL_FAILED = 10
    BAD_PARAMETER = 11
    NOT_ONE_SID = 12
    BAD_ACTION = 13
    NO_MARKET = 14
    NO_ACTION = 15
    UNKNOWN_MARKET = 16
    INTERNAL = 17
    TIMED_OUT = 18
    SHARD_FACTOR_TOO_LOW = 19
    NO_SHARD_FACTOR = 20
    BAD_SHARD_KEY = 21
    SHARD_FACTOR_TOO_HIGH = 22
    OVERFLOW = 25
    TOO_MANY_MARKETS = 26
    TOO_MANY_COMMANDS = 27


class CommandError(Refusal):
    """`extra` goes beside the code, to name the market at fault."""

    def __init__(self, number: Code, message: str, **extra: Any) -> None:
        super().__init__(message, **extra)
        self.number = number


def error_reply(refusal: Refusal) -> dict[str, Any]:
    if isinstance(refusal, CommandError):
        return _error(refusal.number, refusal.message, **refusal.extra)
    if isinstance(refusal, RateLimited):
        return _error(Code.TOO_MANY_COMMANDS, refusal.message)
    if isinstance(refusal, Unavailable):
        return _error(Code.TIMED_OUT, refusal.message)
    return _error(Code.INTERNAL if refusal.status >= 500 else Code.BAD_PARAMETER, refusal.message)


def _error(code: Code, message: str, **extra: Any) -> dict[str, Any]:
    return {"type": "error", "msg": {"code": code.value, "msg": message, **extra}}


# On these a maker pulls its quotes and connects again.
LAST_WORDS = {
    farewell: jsontext.encode(_error(code, farewell.reason))
    for farewell, code in (
        (Farewell.SLOW_READER, Code.OVERFLOW),
        (Farewell.GAP, Code.CHANNEL_FAILED),
        (Farewell.FAULT, Code.CHANNEL_FAILED),
    )
}
