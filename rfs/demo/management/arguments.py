from argparse import ArgumentTypeError
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

Number = TypeVar("Number", int, float)


def between(least: Number, most: Number) -> Callable[[str], Number]:
    """An argument type: a number like the two bounds."""

    def parse(text: str) -> Number:
        with suppress(ValueError):
            if least <= (number := type(least)(text)) <= most:
                return number
        kind = "a whole number" if isinstance(least, int) else "a number"
        raise ArgumentTypeError(f"give {kind} from {least:g} to {most:g}")

    return parse
