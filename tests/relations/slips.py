"""Legs in a few words, such as "HOME -OVER-45", where a minus is No."""

from django.test import Client

from tests.catalog.importing import named, statuses
from tests.support import factories
from tests.support.clients import COMBOS


def parsed(words):
    return [(each.removeprefix("-"), "No" if each[0] == "-" else "Yes") for each in words.split()]


def check(words):
    return Client().get(f"{COMBOS}/check", {"leg": list(map(":".join, parsed(words)))}).json()


def combo(words):
    return factories.combo(*((named(symbol), side) for symbol, side in parsed(words)))


def as_request(words):
    return {"legs": [{"instrumentSymbol": leg, "direction": side} for leg, side in parsed(words)]}


def with_status(status):
    return {symbol for symbol, each in statuses().items() if each == status}


def results(*symbols):
    return [str(named(each).result or "") for each in symbols]
