"""The operator's file, laid over `defaults.toml`, which explains each setting."""

import codecs
import re
import tomllib
from difflib import get_close_matches
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from rfs.house.pricing.correlation import Correlations
from rfs.house.pricing.margins import Margin

DEFAULTS = Path(__file__).with_name("defaults.toml")
_MOST_BYTES = 1_000_000

_Share = Annotated[float, Meta(ge=0, le=1)]
_Dollars = Annotated[float, Meta(ge=0.01, le=10**11)]
_Seconds = Annotated[float, Meta(ge=1, le=10**9)]


class BadConfig(Exception):
    pass


class PriceRules(Struct, frozen=True):
    max_age: _Seconds
    in_play: bool
    max_misfit: _Share


class BookMiddles(Struct, frozen=True):
    use: bool
    max_spread: _Share
    min_size: Annotated[int, Meta(ge=1)]


class LossLimits(Struct, frozen=True):
    combo: _Dollars
    leg: _Dollars
    game: _Dollars
    total: _Dollars
    sweep: _Dollars


class Quoting(Struct, frozen=True):
    requests: bool
    auctions: bool
    firm_quotes: bool
    legs: bool
    stake: _Dollars
    keep_seconds: _Seconds
    max_books: Annotated[int, Meta(ge=1, le=50_000)]
    order_seconds: Annotated[float, Meta(ge=2, le=3600)]


class HouseConfig(Struct, frozen=True):
    prices: PriceRules
    book_middles: BookMiddles
    margin: Margin
    correlation: Correlations
    limits: LossLimits
    quoting: Quoting


def read_config(path: Path | None) -> HouseConfig:
    return parse_config(_text_of(path) if path else "")


def parse_config(text: str) -> HouseConfig:
    try:
        given = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise BadConfig(f"It is not TOML: {error}.") from error
    merged = _laid_over(tomllib.loads(DEFAULTS.read_text()), given, "")
    _check_correlations(merged["correlation"])
    try:
        config = msgspec.convert(merged, HouseConfig)
    except msgspec.ValidationError as error:
        fault, _, place = str(error).replace("`", "").partition(" - at $.")
        fault = re.sub(r"\.0\b", "", fault).replace("float", "a number")
        raise BadConfig(f"{place}: {fault.replace('int', 'a whole number')}.") from error
    _check_limits(config.limits, given.get("limits", {}))
    return config


def _text_of(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise BadConfig(f"It cannot be read: {error.strerror}.") from error
    if len(content) > _MOST_BYTES:
        raise BadConfig(f"It is over {_MOST_BYTES:,} bytes.")
    # As Windows' editors and PowerShell save it.
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeError:
        return content.decode("cp1252", errors="replace")


def _laid_over(defaults: dict[str, Any], given: dict[str, Any], prefix: str) -> dict[str, Any]:
    """A table that is empty by default takes keys of the operator's own."""
    merged = dict(defaults)
    for key, value in given.items():
        if defaults and key not in defaults:
            raise BadConfig(f"Unknown key {prefix + key!r}. {_hint(key, defaults)}")
        if isinstance(defaults.get(key), dict):
            if not isinstance(value, dict):
                raise BadConfig(f"{prefix}{key}: Expected a table, such as [{prefix}{key}].")
            value = _laid_over(defaults[key], value, f"{prefix}{key}.")
        merged[key] = value
    return merged


def _hint(key: str, known: dict[str, Any]) -> str:
    if close := get_close_matches(key, known, 1):
        return f"Did you mean {close[0]}?"
    homes = [name for name, table in known.items() if isinstance(table, dict) and key in table]
    return f"It belongs under [{homes[0]}]." if homes else f"The keys here: {', '.join(known)}."


def _check_correlations(table: dict[str, Any]) -> None:
    named = {f"{kind}.{k}": v for kind in ("sport", "category") for k, v in table[kind].items()}
    for name, given in ({"default": table["default"]} | named).items():
        match given:
            case [int() | float() as low, int() | float() as high] if -1 <= low <= 0 <= high <= 1:
                continue
        raise BadConfig(
            f"correlation.{name}: Expected [low, high], from -1 to 1 and with 0 between them. "
            "Without 0, a bettor could combine its quotes for a sure profit."
        )


def _check_limits(limits: LossLimits, given: dict[str, Any]) -> None:
    def shown(name: str) -> str:
        return f"limits.{name} ({getattr(limits, name):,.2f}{' by default' * (name not in given)})"

    for narrow, wide in pairwise(("combo", "leg", "game", "total")):
        if getattr(limits, narrow) > getattr(limits, wide):
            raise BadConfig(f"{shown(narrow)} is above {shown(wide)}, which includes it.")
