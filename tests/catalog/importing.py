"""Running imports, and seeing what they left."""

import json
from contextlib import suppress
from io import StringIO

from django.core.management import CommandError, call_command

from combos.catalog.fair_prices import FairPricesSet
from combos.catalog.models import Contract, Event, Halt
from combos.feed.models import LogEntry
from tests.support.observe import events_other_than


def write(path, content):
    content = content if isinstance(content, bytes | str) else json.dumps(content)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def reported(*arguments):
    """The report for scripts, whatever the exit status."""
    with suppress(CommandError):
        call_command(
            "import_catalog", *map(str, arguments), "--json", stdout=(output := StringIO())
        )
    return json.loads(output.getvalue())


def statuses():
    return dict(Contract.objects.filter(leg_key=None).values_list("symbol", "status"))


def named(symbol):
    return Contract.objects.get(symbol=symbol)


def everything():
    return [
        list(model.objects.order_by("pk").values()) for model in (Event, Contract, Halt, LogEntry)
    ]


def everything_but_prices():
    return [*everything()[:-1], events_other_than(FairPricesSet)]
