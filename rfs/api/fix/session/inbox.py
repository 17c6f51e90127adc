"""Puts the peer's messages in order. No I/O and no clock."""

from collections.abc import Iterator

from rfs.api.fix.session.codec import Message

MOST_HELD_BYTES = 1024 * 1024


class Inbox:
    def __init__(self) -> None:
        self.expected = 1
        # With whether each is still to be acted on.
        self._held: dict[int, tuple[Message, bool]] = {}
        self._held_bytes = 0
        self._asked_through = 0

    @property
    def has_gap(self) -> bool:
        return bool(self._held)

    @property
    def is_overfull(self) -> bool:
        return self._held_bytes > MOST_HELD_BYTES

    def add(self, number: int, message: Message, *, is_answered: bool = False) -> None:
        """One that could not wait for its turn still uses up its number."""
        if number >= self.expected and number not in self._held:
            self._held[number] = message, not is_answered
            self._held_bytes += message.size

    def in_order(self) -> Iterator[Message]:
        while self.expected in self._held:
            message, is_due = self._release(self.expected)
            self.expected += 1
            if is_due:
                yield message

    def skip_to(self, number: int) -> None:
        self.expected = number
        for passed in [each for each in self._held if each < number]:
            self._release(passed)

    def new_gap(self) -> int | None:
        """The first missing number, unless it has been asked for already."""
        if not self.has_gap or self.expected <= self._asked_through:
            return None
        self._asked_through = max(self._held)
        return self.expected

    def _release(self, number: int) -> tuple[Message, bool]:
        self._held_bytes -= self._held[number][0].size
        return self._held.pop(number)
