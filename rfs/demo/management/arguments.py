from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from django.conf import settings
from django.core.management import CommandError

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


def add_rules(parser: ArgumentParser) -> None:
    """The program's entry point acts on it, before the settings are read."""
    parser.add_argument(
        "--rules",
        type=str.lower,
        choices=settings.RFS_RULE_NAMES,
        help="sportsbook has long slips, void legs that drop out and cash-out. "
        "Default: RFS_RULES, or else gemini",
    )


def check_rules(chosen: str | None) -> None:
    if chosen not in (None, settings.RFS_RULES):
        raise CommandError("--rules works only through combo-rfs or manage.py. Set RFS_RULES.")
