"""One connection's messages a second."""

import time

from django.conf import settings

from combos.core.refusals import RateLimited


class MessageRate:
    def __init__(self) -> None:
        self.this_second = 0
        self._second_began = 0.0

    def count(self, messages: int = 1) -> None:
        now = time.monotonic()
        if now - self._second_began >= 1:
            self._second_began, self.this_second = now, 0
        self.this_second += messages

    def check(self) -> None:
        """Refuses the message last counted, if it was one too many."""
        if settings.RFS_RATE_LIMITS and self.this_second > settings.RFS_SOCKET_MESSAGES_PER_SECOND:
            raise RateLimited("Too many messages in one second.", retry_after_seconds=1)
