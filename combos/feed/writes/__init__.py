"""The way of a write, from the door down to the disk.

`bulk`         work on many rows, spread over many turns
`batches`      services whose calls share a turn
`turns`        the two ways to get a turn: `await in_turn(...)`, or `with writing()` on a thread
`queue`        the process's one queue, and the thread that serves it
`fairness`     who goes next
`transaction`  a `Write`: rows and their events commit together or not at all
`lock`         the venue-wide lock that a turn holds
"""

from combos.feed.writes.batches import batched
from combos.feed.writes.bulk import (
    change_in_turns,
    delete_in_turns,
    in_turns,
    spread,
    stop_taking_turns,
)
from combos.feed.writes.fairness import Lane
from combos.feed.writes.lock import NoTurn, exclusive_transaction
from combos.feed.writes.transaction import Write, is_writing, witnesses_writes
from combos.feed.writes.turns import in_turn, unwrap, writing

__all__ = [
    "Lane",
    "NoTurn",
    "Write",
    "batched",
    "change_in_turns",
    "delete_in_turns",
    "exclusive_transaction",
    "in_turn",
    "in_turns",
    "is_writing",
    "spread",
    "stop_taking_turns",
    "unwrap",
    "witnesses_writes",
    "writing",
]
