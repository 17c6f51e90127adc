"""From bytes to records: decode JSON as people save it, and find the records inside any wrapper."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from types import ModuleType
from typing import Any

from combos.catalog.importing import gemini, kalshi, polymarket
from combos.catalog.importing.records import Raw, Records, Skip, members
from combos.core.refusals import Invalid

MAX_BYTES = 256 * 1024 * 1024
# Between documents: white space, the marks that joining files leaves, and DOS's end-of-file.
_FILLER = re.compile("[\\s\ufeff\x1a\x1e]*")
_decoder = json.JSONDecoder(strict=False)


def decode(data: bytes, source: str) -> list[Any]:
    """One JSON document, or several in a row as in JSON Lines."""
    if len(data) > MAX_BYTES:
        raise Invalid(f"{source} is larger than {MAX_BYTES // 2**20} MiB. Split it.")
    try:
        text = data.decode(json.detect_encoding(data))
        documents, at = [], 0
        while (at := _FILLER.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            document, at = _decoder.raw_decode(text, at)
            documents.append(document)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise Invalid(
            f"{source} is not UTF-8 or UTF-16 text (line {line}). Save it as UTF-8."
        ) from error
    except (ValueError, RecursionError) as error:
        raise Invalid(f"{source} is not valid JSON: {error}.") from error
    if not documents:
        raise Invalid(f"{source} is empty.")
    return documents


def collect(documents: list[Any], records: Records) -> int:
    """Add every record found. Returns how many top-level ones there were."""
    found = 0
    for venue, raw in _find(documents):
        found += 1
        if venue.is_event(raw):
            _read(venue, records, raw, members(raw, venue.CONTRACTS_KEY))
        else:
            _read(venue, records, None, [raw])
    return found


def _find(documents: list[Any]) -> Iterator[tuple[ModuleType, Raw]]:
    pending = documents[::-1]
    while pending:
        value = pending.pop()
        if isinstance(value, dict):
            if venue := _venue_of(value):
                yield venue, value
            else:
                pending += reversed(value.values())
        elif isinstance(value, list):
            pending += reversed(value)
        elif isinstance(value, str) and value.lstrip().startswith(("{", "[")):
            # Some collectors store a response's body as a string.
            with suppress(ValueError, RecursionError):
                pending.append(json.loads(value))


def _venue_of(raw: Raw) -> ModuleType | None:
    if gemini.is_event(raw):
        return gemini
    for venue in (kalshi, polymarket):
        if venue.is_event(raw) or venue.is_market(raw):
            return venue
    return None


def _read(venue: ModuleType, records: Records, event: Raw | None, contracts: list[Any]) -> None:
    if event and not contracts:
        with suppress(Skip):
            venue.read_event(event, records)
    for raw in contracts:
        try:
            if not isinstance(raw, dict):
                raise Skip("not a JSON object")
            parent = (
                venue.read_event(event, records)
                if event
                else venue.read_event_of_market(raw, records)
            )
            records.add(parent, venue.read_contract(raw, event or {}))
        except Skip as reason:
            records.skip(raw, str(reason))
