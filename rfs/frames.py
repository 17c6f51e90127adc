"""The public announcement of a request. Nothing in it may identify the taker."""

from collections.abc import Sequence
from typing import Any

from combos.accounts.flags import switch_is_on
from combos.catalog.models import Combo, Leg
from combos.core import clock
from combos.feed.writes import Write
from combos.wire.money import format_micros
from rfs.flags import ASSET_CLASSES_SWITCH
from rfs.models import Rfs

TOPIC = "requestForStream"


def shown_asset_classes(rfs: Rfs) -> list[str]:
    return rfs.asset_classes if switch_is_on(ASSET_CLASSES_SWITCH) else []


def describe(rfs: Rfs, legs: Sequence[Leg]) -> dict[str, Any]:
    """All of a frame that does not depend on the combo's row or the time, so it needs no lock."""
    terms = {
        "l": [
            {"i": leg.contract.symbol, "d": f"RFS_LEG_DIRECTION_{leg.outcome.upper()}"}
            for leg in legs
        ],
        "sd": rfs.side and f"RFS_SIDE_{rfs.side.upper()}",
        "sz": rfs.size,
        "n": rfs.notional_micros and format_micros(rfs.notional_micros),
        "st": rfs.structure_types,
        "ac": shown_asset_classes(rfs),
        "ev": rfs.event_id,
        "S": f"RFS_STATE_{rfs.state}",
    }
    return {key: value for key, value in terms.items() if value}


def announce(
    write: Write,
    rfs: Rfs,
    combo: Combo,
    legs: Sequence[Leg],
    described: dict[str, Any] | None = None,
) -> None:
    frame = {
        "e": TOPIC,
        "E": clock.milliseconds(write.now),
        "r": rfs.rfs_id,
        "s": combo.symbol,
        **(described or describe(rfs, legs)),
        "c": clock.milliseconds(combo.created_at),
    }
    write.announce(TOPIC, frame, facts={"asset_classes": rfs.asset_classes}, numbered=True)
