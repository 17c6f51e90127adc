"""How things are named. Pure functions."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime

COMBO_PREFIX = "GEMI-CMB-"
MAX_LENGTH = 128
# An event's ticker, and something more.
MEASURE_LENGTH = 160
# Printable ASCII without the characters that separate names in streams, hashes and paths.
_NAME = re.compile(rf"[^\x00- \x7f-\U0010ffff@|:/]{{1,{MAX_LENGTH}}}")
NAME_RULE = f"1 to {MAX_LENGTH} printable ASCII characters, without spaces or @ | : /"


def is_name(text: str) -> bool:
    return bool(_NAME.fullmatch(text))


def lookup_key(text: str) -> str:
    """Names are found ignoring case and surrounding spaces. What cannot be a name finds nothing."""
    name = text.strip()
    return name.upper() if is_name(name) else ""


def shared_key(text: str) -> str:
    """Of a game or a measure, which may be any words. Case and spacing do not count."""
    return " ".join(unicodedata.normalize("NFKC", text).split()).upper()


def sport_key(text: str) -> str:
    """As Gemini spells one: `american_football`."""
    return "_".join(text.lower().split())[:64]


def leg_key(legs: Iterable[tuple[int, str]]) -> str:
    """A combo's identity, from (contract id, outcome) pairs."""
    return "|".join(f"{contract_id}:{outcome}" for contract_id, outcome in sorted(legs))


def legs_of_key(key: str) -> list[tuple[int, str]]:
    pairs = (leg.partition(":") for leg in key.split("|"))
    return [(int(contract_id), outcome) for contract_id, _, outcome in pairs]


def combo_symbol(legs: Iterable[tuple[str, str]], listed_at: datetime, attempt: int = 0) -> str:
    """From (symbol, outcome) pairs. `attempt` rises only when another leg set has the symbol."""
    text = "|".join(f"{symbol}:{outcome}" for symbol, outcome in sorted(legs))
    if attempt:
        text += f"|{attempt}"
    digest = hashlib.sha256(text.encode()).hexdigest()[:12].upper()
    moment = listed_at.astimezone(UTC)
    return f"{COMBO_PREFIX}{moment.month:02}{moment.year % 100:02}-{digest}"
