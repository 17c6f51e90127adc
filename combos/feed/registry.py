"""Higher apps add their socket methods and stream names here."""

import re
from collections.abc import Awaitable, Callable

from combos.core.refusals import Invalid, quoted
from combos.feed.consumer import FeedConsumer
from combos.feed.consumer import Method as Method
from combos.feed.envelope import Reply as Reply
from combos.feed.streams import Offer as Offer
from combos.feed.streams import Stream

Opener = Callable[[FeedConsumer, re.Match[str]], Awaitable[Offer]]

methods = FeedConsumer.methods
_openers: list[tuple[re.Pattern[str], Opener]] = []


class UnknownStream(Invalid):
    def __init__(self, name: str) -> None:
        super().__init__(f"Unknown stream {quoted(name)}.")


def method(*names: str, pipelined: bool = False) -> Callable[[Method], Method]:
    """A pipelined one answers `Later`, and starts without waiting for others of its sort.

    They keep their order only if all go straight to one lane of the write queue, as one owner.
    """

    def register(handler: Method) -> Method:
        methods.update(dict.fromkeys(names, handler))
        if pipelined:
            FeedConsumer.pipelined_methods.update(names)
        return handler

    return register


def stream_names(pattern: str) -> Callable[[Opener], Opener]:
    def register(opener: Opener) -> Opener:
        _openers.append((re.compile(pattern), opener))
        return opener

    return register


def public_topic(topic: str) -> None:
    """Offer a topic of the log, unchanged and to anyone, under its own name."""

    @stream_names(re.escape(topic))
    async def open_topic(connection: FeedConsumer, match: re.Match[str]) -> Offer:
        return Offer(topic, Stream(topic))


def find_opener(name: str) -> tuple[Opener, re.Match[str]]:
    for pattern, opener in _openers:
        if match := pattern.fullmatch(name):
            return opener, match
    raise UnknownStream(name)
