"""What scoring needs to know of a run, and the database does not."""

from dataclasses import dataclass, field
from datetime import datetime

from rfs.demo.flow import Wish
from rfs.demo.simulator import relay

# A maker's. Each of its offers on a long shot holds all that it could pay.
DEPOSIT_DOLLARS = 10_000_000_000


@dataclass(frozen=True)
class Sent:
    wish: Wish
    id: str
    symbol: str

    @property
    def stream(self) -> str:
        if not self.wish.is_auction:
            return relay.REQUESTS
        return relay.BUY_AUCTIONS if self.wish.is_buy else relay.SELL_AUCTIONS


@dataclass
class Record:
    bot_id: int
    house_id: int
    sent: list[Sent] = field(default_factory=list)
    # Announced on a stream that the bot follows, and never sent to it.
    missed: int = 0
    # When each step after the first began.
    step_times: list[datetime] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    has_exact_prices: bool = False
    # By a taker's account and a combo's symbol: each wish, and when it set about it.
    attempts: dict[tuple[int, str], list[tuple[datetime, Wish]]] = field(default_factory=dict)

    def note_attempt(self, account_id: int, symbol: str, at: datetime, wish: Wish) -> None:
        self.attempts.setdefault((account_id, symbol), []).append((at, wish))

    def wish_of(self, account_id: int, symbol: str, at: datetime) -> Wish | None:
        """The one behind that account's trade at that time. A maker has none."""
        latest_first = reversed(self.attempts.get((account_id, symbol), []))
        return next((wish for began, wish in latest_first if began <= at), None)
