"""A maker's call is on time if it was received on time, however long it then waits for its turn.

So a deadline for makers is not acted on while this process has a call in hand that may have met it.
A call on an auction is in hand for `PATIENCE_SECONDS` at most, after which it is refused.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from uuid import UUID

from django.conf import settings

from combos.core import clock
from combos.feed import patience
from rfs.quotes.models import Auction

# An auction's id, or an account's for a message of whatever sort on one of its sockets.
_About = UUID | int | None

# Calls have waited this long with no turn for any auction, so more may lie unread behind them.
_STALL = timedelta(seconds=0.1)
_TIME_TO_READ_THEM = timedelta(seconds=0.25)
# What other processes have in hand cannot be seen from here.
_ALLOWANCE_FOR_OTHERS = timedelta(seconds=0.1)

# Or a winner could put its verdict off for ever, by keeping its own socket busy.
_LONGEST_BEHIND_OTHER_CALLS = timedelta(seconds=1)

# Of the time for quoting.
_BEHIND_SHARE = 0.25

_in_hand: dict[object, tuple[_About, datetime]] = {}


@contextmanager
def in_hand(about: _About) -> Iterator[datetime]:
    """Gives the time at which the call being served was received."""
    token, received_at = object(), patience.received_at()
    _in_hand[token] = about, received_at
    try:
        yield received_at
    finally:
        del _in_hand[token]


def is_behind(now: datetime) -> bool:
    """Whether calls on auctions are waiting so long that more of them would come too late."""
    calls = (at for about, at in list(_in_hand.values()) if isinstance(about, UUID))
    longest_wait = timedelta(milliseconds=settings.RFS_AUCTION_QUOTING_MS) * _BEHIND_SHARE
    return now - min(calls, default=now) > max(longest_wait, _STALL)


class _Stalls:
    """Only the holder of the write lock uses it."""

    def __init__(self) -> None:
        self.last_turn = self._began = self._ended = clock.EPOCH

    def read_through(self, now: datetime, oldest_call: datetime) -> datetime:
        """All that arrived before the time returned has been read from its socket."""
        if now - max(self.last_turn, oldest_call) > _STALL:
            self._began, self._ended = oldest_call, now
        self.last_turn = now
        return self._began if self._ended <= now < self._ended + _TIME_TO_READ_THEM else now


_stalls = _Stalls()


class Arrivals:
    """As one write finds them."""

    def __init__(self, now: datetime) -> None:
        self._last_turn = min(now, _stalls.last_turn)
        self._earliest: dict[_About, datetime] = {}
        # Copied in one step, since the event loop goes on changing it.
        for about, received_at in list(_in_hand.values()):
            self._earliest[about] = min(received_at, self._earliest.get(about, now))
        calls = (at for about, at in self._earliest.items() if isinstance(about, UUID))
        self._read_through = _stalls.read_through(now, min(calls, default=now))
        if settings.REDIS_URL:
            self._read_through = min(self._read_through, now - _ALLOWANCE_FOR_OTHERS)

    def have_passed(self, deadline: datetime, auction: Auction) -> bool:
        """Whether every call that could have met it has been served."""
        abouts: list[_About] = [auction.pk]
        # By the last turn, so that time for which the venue stood still does not count.
        if auction.accepted_quote and self._last_turn < deadline + _LONGEST_BEHIND_OTHER_CALLS:
            abouts.append(auction.accepted_quote.maker_id)
        waiting = (self._earliest[each] for each in abouts if each in self._earliest)
        return deadline <= min([self._read_through, *waiting])
