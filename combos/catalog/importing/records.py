"""A listing in the venue's own terms, and the helpers that read a foreign record's fields."""

import re
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from combos.catalog import symbols
from combos.core.refusals import quoted
from combos.wire.fields import UNSTORABLE

Raw = dict[str, Any]

_TERMINAL_CODES = re.compile(r"\x1b\[[0-9;]*[A-Za-z]|[\x01-\x1f\x7f-\x9f]")


class Skip(Exception):
    """This record cannot be listed. The message is the reason."""


@dataclass(frozen=True)
class ContractRecord:
    symbol: str
    ticker: str
    label: str
    expires_at: datetime | None
    closed: bool = False
    paused: bool = False
    # As `Result.parse` reads it.
    resolution: str = ""
    resolved_at: datetime | None = None
    # The source has a final result, in a form that cannot be taken.
    has_unreadable_result: bool = False


@dataclass
class EventRecord:
    """None means the source does not say, so what is stored stays."""

    venue: str
    ticker: str
    title: str | None = None
    category: str | None = None
    mutually_exclusive: bool | None = None
    # For a new event that is known only through its markets.
    stand_in_title: str | None = None
    contracts: dict[str, ContractRecord] = field(default_factory=dict)


@dataclass
class Records:
    events: dict[tuple[str, str], EventRecord] = field(default_factory=dict)
    # Name and reason, as a dict so that a record met twice counts once.
    skipped: dict[tuple[str, str], None] = field(default_factory=dict)

    def __len__(self) -> int:
        contracts = sum(len(event.contracts) for event in self.events.values())
        return len(self.events) + contracts + len(self.skipped)

    def event(self, venue: str, ticker: str, **facts: Any) -> EventRecord:
        event = self.events.setdefault((venue, ticker.upper()), EventRecord(venue, ticker))
        for name, value in facts.items():
            if value is not None:
                setattr(event, name, value)
        return event

    def add(self, event: EventRecord, contract: ContractRecord) -> None:
        key = contract.symbol.upper()
        # Captures may come in any order, and a result is never taken back.
        if not (key in event.contracts and event.contracts[key].resolution):
            event.contracts[key] = contract

    def skip(self, raw: Any, reason: str) -> None:
        keys = ("instrumentSymbol", "ticker", "conditionId", "slug", "id")
        names = (text(raw, key, 128) for key in keys) if isinstance(raw, dict) else ()
        self.skipped[next(filter(None, names), f"unnamed #{len(self.skipped) + 1}"), reason] = None


def text(raw: Raw, key: str, most: int = 500) -> str | None:
    value = raw.get(key)
    if type(value) not in (str, int):
        return None
    spaced = " ".join(UNSTORABLE.sub("", str(value)).split())
    return _TERMINAL_CODES.sub("", spaced)[:most] or None


def word(raw: Raw, key: str) -> str:
    return (text(raw, key) or "").lower()


def name(raw: Raw, *keys: str) -> str:
    value = next(filter(None, (text(raw, key) for key in keys)), None)
    if value is None:
        raise Skip(f"no {keys[0]}")
    if not symbols.is_name(value):
        raise Skip(f"{keys[0]} is not {symbols.NAME_RULE}")
    return value


def truth(raw: Raw, key: str) -> bool | None:
    value = raw.get(key)
    if value is None or isinstance(value, bool):
        return value
    if word(raw, key) not in ("true", "false", "1", "0"):
        raise Skip(f"{key} is neither true nor false")
    return word(raw, key) in ("true", "1")


def moment(raw: Raw, *keys: str) -> datetime | None:
    key = next((key for key in keys if raw.get(key) not in (None, "")), None)
    if key is None:
        return None
    value = text(raw, key) or ""
    try:
        # Anchored so that a bare number is not read as a compact date.
        if not re.match(r"\d{4}-\d\d-\d\d", value):
            raise ValueError(value)
        parsed = datetime.fromisoformat(value.upper())
        return parsed.astimezone(UTC) if parsed.tzinfo else parsed.replace(tzinfo=UTC)
    except (ValueError, OverflowError) as error:
        raise Skip(f"{key} {quoted(str(raw[key]), 40)} is not an ISO 8601 time") from error


def members(raw: Raw, key: str) -> list[Any]:
    value = raw.get(key)
    return value if isinstance(value, list) else []
