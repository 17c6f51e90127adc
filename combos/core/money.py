"""Money is a whole number of micro-dollars everywhere but on the wire."""

import re
from decimal import Decimal

DOLLAR = 1_000_000
CENT = 10_000
# Fee rates are whole parts per million.
PPM = 1_000_000


_PLAIN_DECIMAL = re.compile(r"([0-9]{1,18})(?:\.([0-9]{1,30}))?")


def parse_micros(text: str, *, decimals: int = 6) -> int:
    """Read a plain decimal such as `12.50`; trailing zeros do not count as decimals."""
    match = _PLAIN_DECIMAL.fullmatch(text)
    if not match:
        raise ValueError('Must be a plain decimal such as "12.50".')
    fraction = (match[2] or "").rstrip("0")
    if len(fraction) > decimals:
        raise ValueError(f"Must have at most {decimals} decimals.")
    return int(match[1]) * DOLLAR + int(fraction.ljust(6, "0"))


def format_micros(micros: int) -> str:
    """Two decimals, and more only where they carry something."""
    dollars, fraction = divmod(abs(micros), DOLLAR)
    decimals = f"{fraction:06}".rstrip("0").ljust(2, "0")
    return f"{'-' if micros < 0 else ''}{dollars}.{decimals}"


def format_dollars(micros: int) -> str:
    """For people: `-$1,250.50`."""
    return f"${Decimal(format_micros(micros)):,}".replace("$-", "-$")


def exact_number(units: int, scale: int = DOLLAR) -> Decimal:
    """For wires that carry money as JSON numbers: `100`, `99.25`."""
    whole, fraction = divmod(abs(units), scale)
    digits = f"{whole}.{str(scale + fraction)[1:]}".rstrip("0").rstrip(".")
    return Decimal(f"-{digits}" if units < 0 else digits)
