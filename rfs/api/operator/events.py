"""Events and their contracts, in the terms of a sheet's columns, and fair prices."""

import re
from collections import Counter
from datetime import datetime
from typing import Any

from rest_framework.exceptions import ValidationError
from rest_framework.request import Request
from rest_framework.response import Response

from combos.accounts.models import OperatorScope
from combos.accounts.operators import require_scope
from combos.catalog import symbols
from combos.catalog.fair_prices import import_fair_prices
from combos.catalog.importing import one_event
from combos.catalog.importing.report import LISTED, Report
from combos.catalog.importing.sheets.columns import COLUMNS
from combos.catalog.importing.sheets.export import cells_of
from combos.catalog.importing.sheets.rows import BadRows
from combos.catalog.selectors import find_event
from combos.core.clock import rfc3339
from combos.core.money import DOLLAR
from combos.core.refusals import Invalid, quoted
from rfs.api.common.fields import OPTIONAL, Boolean, Dollars, Items, Shape, Switch, Text, Whole
from rfs.api.common.openapi import documented
from rfs.api.common.shapes import show
from rfs.api.operator.shapes import PLAIN_NUMBER, Moment, Nothing, Strict
from rfs.api.operator.views import OperatorView

MOST_PRICES = 1000
# As in a sheet, it takes away what is stored.
_NONE = "none"


class Figure(Text):
    """Plain, though a sheet may have thousands and per cents: a program need not guess."""

    def to_internal_value(self, data: Any) -> str:
        if isinstance(data, str) and re.fullmatch(f"{PLAIN_NUMBER}|{_NONE}", data):
            return data
        raise ValidationError(f'Must be a decimal in a string, such as "0.55", or "{_NONE}".')


class Start(Moment):
    expected = f'{Moment.expected}, or "{_NONE}"'

    def to_internal_value(self, data: Any) -> Any:
        return data if data == _NONE else super().to_internal_value(data)


def _text(max_length: int = 500, **options: Any) -> Text:
    return Text(max_length=max_length, **OPTIONAL, **options)


class ContractCells(Strict):
    """Each source is a sheet's column."""

    symbol = Text(max_length=symbols.MAX_LENGTH)
    label = _text()  # type: ignore[assignment]
    closes = Moment(**OPTIONAL)
    result = _text(help_text="yes, no, void or a price. It needs the results scope.")
    measure = _text()
    above = Figure(**OPTIONAL)
    atLeast = Figure(source="at least", **OPTIONAL)
    below = Figure(**OPTIONAL)
    atMost = Figure(source="at most", **OPTIONAL)
    probability = Figure(**OPTIONAL)
    decimalOdds = Figure(source="decimal odds", **OPTIONAL)
    americanOdds = Figure(source="american odds", **OPTIONAL)
    fractionalOdds = _text(source="fractional odds")


class EventCells(Strict):
    title = _text()
    category = _text(64)
    exclusive = Boolean(help_text="At most one of its contracts wins.", **OPTIONAL)
    complete = Boolean(help_text="Exactly one wins.", **OPTIONAL)
    game = _text(symbols.MAX_LENGTH)
    sport = _text(64)
    starts = Start(**OPTIONAL)
    contracts = Items(child=ContractCells(), max_length=one_event.MOST_CONTRACTS, **OPTIONAL)


class PutOptions(Strict):
    dryRun = Switch(default=False)


class StoredContract(Shape):
    symbol = Text()
    status = Text()
    label = Text()  # type: ignore[assignment]
    closes = Text(allow_null=True)
    result = Text(allow_null=True, help_text="Once it is paid.")
    pendingResult = Text(allow_null=True)
    measure = Text(allow_null=True)
    above = Text(allow_null=True)
    atLeast = Text(source="at least", allow_null=True)
    below = Text(allow_null=True)
    atMost = Text(source="at most", allow_null=True)
    probability = Text(allow_null=True)


class StoredEvent(Shape):
    ticker = Text()
    title = Text()
    category = Text()
    exclusive = Boolean()
    complete = Boolean()
    game = Text(allow_null=True)
    sport = Text(allow_null=True)
    starts = Text(allow_null=True)
    contracts = Items(child=StoredContract())


class EventChange(Shape):
    subject = Text()
    what = Text()
    old = Text(allow_null=True, allow_blank=True)
    new = Text(allow_null=True, allow_blank=True)


class EventPut(Shape):
    dryRun = Boolean()
    changes = Items(child=EventChange())
    repriced = Items(child=Text(), help_text="The symbols whose fair prices changed.")
    warnings = Items(child=Text(), help_text="Such as a field that staff have edited, and keep.")
    event = StoredEvent(allow_null=True, help_text="As it now is. Null in a dry run.")


class FairPrice(Strict):
    symbol = Text(max_length=symbols.MAX_LENGTH)
    probability = Dollars(allow_null=True, help_text="Null takes it away.")

    def validate_probability(self, micros: int | None) -> int | None:
        if micros is not None and not 0 < micros < DOLLAR:
            raise ValidationError("Must be above 0 and below 1.")
        return micros


class FairPrices(Strict):
    prices = Items(child=FairPrice(), max_length=MOST_PRICES)

    def validate_prices(self, prices: list[dict[str, Any]]) -> list[dict[str, Any]]:
        for key, count in Counter(each["symbol"].upper() for each in prices).most_common(1):
            if count > 1:
                raise ValidationError(f"Names {quoted(key)} more than once.")
        return prices


class FairPricesPut(Shape):
    set = Whole()
    keptByStaff = Items(
        child=Text(), help_text="Staff's own prices stand until they hand them back."
    )


def _as_cells(values: dict[str, Any]) -> dict[str, str]:
    def text(value: object) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        return rfc3339(value) if isinstance(value, datetime) else str(value)

    return {name: text(value) for name, value in values.items() if value is not None}


def _stored(ticker: str) -> dict[str, Any]:
    event, contracts = find_event(ticker), []
    for each in event.contracts.select_related("fair_price", "pending").order_by("pk"):
        cells = {name: cell or None for name, cell in zip(COLUMNS, cells_of(each), strict=True)}
        pending = each.pending.text if hasattr(each, "pending") else None
        contracts.append(cells | {"status": each.status, "pendingResult": pending})
    return {
        "ticker": event.ticker,
        "title": event.title,
        "category": event.category,
        "exclusive": event.mutually_exclusive,
        "complete": event.is_complete,
        "game": event.game or None,
        "sport": event.sport or None,
        "starts": event.kickoff_at and rfc3339(event.kickoff_at),
        "contracts": contracts,
    }


def _told(report: Report) -> dict[str, Any]:
    noted = [*report.remarks, *((note.value, name) for note, name in report.notes)]
    return {
        "changes": report.changes,
        "repriced": report.repriced,
        "warnings": [f"{what}: {subject}" for what, subject in noted],
    }


class EventDetail(OperatorView):
    scope = OperatorScope.MARKETS

    @documented("Get an event as a sheet has it", StoredEvent)
    def get(self, request: Request, ticker: str) -> Response:
        self.query(Nothing)
        return Response(show(StoredEvent, _stored(ticker)))

    @documented(
        "List or change an event", EventPut, body=EventCells, query=PutOptions, statuses=[200, 201]
    )
    async def put(self, request: Request, ticker: str) -> Response:
        is_dry, given = self.query(PutOptions)["dryRun"], self.body(EventCells, has_query=True)
        if not symbols.is_name(ticker):
            raise Invalid(f"ticker: Must be {symbols.NAME_RULE}.", field="ticker")
        contracts = [_as_cells(each) for each in given.pop("contracts") or ()]
        if any("result" in each for each in contracts):
            require_scope(self.key, OperatorScope.RESULTS)

        def put() -> Response:
            try:
                report = one_event.put_event(ticker, _as_cells(given), contracts, dry_run=is_dry)
            except BadRows as bad:
                place = f"contracts[{min(bad.faults)}]" if contracts else None
                why = re.sub(r"^row (\d+)", r"contracts[\1]", bad.faults[min(bad.faults)])
                message = ": ".join(filter(None, (place, why)))
                raise Invalid(f"{message}.", field=place) from bad
            shown = _told(report) | {"dryRun": is_dry, "event": None if is_dry else _stored(ticker)}
            is_new = report.events[LISTED] and not is_dry
            return Response(show(EventPut, shown), 201 if is_new else 200)

        return await self.on_thread(put)


class FairPriceList(OperatorView):
    scope = OperatorScope.MARKETS

    @documented("Set up to 1,000 fair prices", FairPricesPut, body=FairPrices)
    async def put(self, request: Request) -> Response:
        prices = {each["symbol"]: each["probability"] for each in self.body(FairPrices)["prices"]}
        kept = await self.in_turn(lambda: import_fair_prices(prices))
        return Response(show(FairPricesPut, {"set": len(prices) - len(kept), "keptByStaff": kept}))
