"""All that a session asks of whatever it serves."""

from collections.abc import Collection, Mapping
from typing import Protocol

from rfs.api.fix.session.codec import Field, Message


class Ended(Exception):
    """Ends the session with a Logout that gives this text."""

    def __init__(self, text: str = "") -> None:
        self.text = text


class Application(Protocol):
    """Only `stamp` is ever called while another of these is under way."""

    own_logon_tags: Collection[int]
    # The tags beyond the standard's that it reads on other messages, by their type.
    own_tags: Mapping[str, Collection[int]]

    async def admit(self, logon: Message) -> None:
        """Raise `Ended` to refuse a well-formed Logon."""

    def begin(self) -> None:
        """The Logon has been answered, so the application may send."""

    def stamp(self) -> list[Field]:
        """Its own fields for the Logon's answer and for each Heartbeat."""

    async def receive(self, message: Message) -> None:
        """A valid application message: once, and in order."""

    async def pace(self, chores: int) -> None:
        """Anything else has been dealt with. A flood of that is slowed by waiting here."""

    async def flush(self) -> None:
        """Send whatever is due before the peer's Logout is answered."""
