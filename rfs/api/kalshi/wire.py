"""How Kalshi writes amounts, ids and price grids."""

import hashlib
from enum import Enum
from typing import Any
from uuid import UUID

from combos.core.money import DOLLAR

# The one collection, which holds every event.
COLLECTION = "KXMVE-ALL"

_GRID_LABELS = {
    10_000: "linear_cent",
    5_000: "center_half_edge_half_cent",
    2_000: "center_quint_edge_quint_cent",
    1_000: "deci_cent",
    100: "center_centi_edge_centi_cent",
}
_NUMBER_BITS = 62


def dollars(micros: int) -> str:
    """Four places, and six where the last two carry something."""
    whole, fraction = divmod(abs(micros), DOLLAR)
    text = f"{'-' if micros < 0 else ''}{whole}.{fraction:06}"
    return text.removesuffix("00")


def count(contracts: int) -> str:
    return f"{contracts}.00"


def price_grid(tick_micros: int) -> dict[str, Any]:
    """The ranges bind. The label is only a name, so a tick without one takes the cent's."""
    return {
        "price_level_structure": _GRID_LABELS.get(tick_micros, "linear_cent"),
        "price_ranges": [{"start": "0.0000", "end": "1.0000", "step": dollars(tick_micros)}],
    }


class Id(Enum):
    """The kinds of row that the venue numbers, and that Kalshi names by UUID."""

    GROUP = b"group"
    MARKET = b"market"
    ORDER = b"order"
    TRADE = b"trade"
    TRANSFER = b"transfer"
    USER = b"user"

    def of(self, number: int) -> str:
        """It ends in the number. A hash goes first, since bots shorten an id to its start."""
        digest = hashlib.blake2s(number.to_bytes(8), digest_size=8, person=self.value).hexdigest()
        tail = f"{2 << _NUMBER_BITS | number:016x}"
        return f"{digest[:8]}-{digest[8:12]}-8{digest[13:]}-{tail[:4]}-{tail[4:]}"

    def number_in(self, uuid: UUID) -> int:
        """Zero, which no row has, for a UUID that is not of this kind."""
        number = uuid.int % 2**_NUMBER_BITS
        return number if self.of(number) == str(uuid) else 0
