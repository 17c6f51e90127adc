"""Halting, resuming and reopening a contract, an event, a game or the whole market."""

import re
from collections.abc import Callable
from datetime import datetime
from operator import attrgetter
from typing import Any

from django.http import HttpResponse
from rest_framework.request import Request
from rest_framework.response import Response

from combos.accounts.models import OperatorScope
from combos.catalog import halts, symbols
from combos.catalog.models import Contract, Event, Game, Halt, HaltReason
from combos.catalog.results import reopening
from combos.catalog.selectors import find_contract, find_event, find_game
from combos.core.refusals import Conflict, Invalid, NotFound, quoted
from rfs.api.common.fields import OPTIONAL, Boolean, Choice, Items, Shape, Text, Timestamp, Whole
from rfs.api.common.openapi import documented
from rfs.api.common.shapes import show
from rfs.api.operator.shapes import (
    ListQuery,
    Moment,
    Nothing,
    Strict,
    after_cursor,
    list_of,
    one_of,
    page,
    whole_list,
)
from rfs.api.operator.views import OperatorView, reply
from rfs.backoffice.retries import Reply

_FINDERS: dict[str, Callable[[str], Contract | Event | Game]] = {
    "symbol": find_contract,
    "event": find_event,
    "game": find_game,
}


class PartOfMarket(Strict):
    symbol = Text(max_length=symbols.MAX_LENGTH, help_text="A contract or a combo.", **OPTIONAL)
    event = Text(max_length=symbols.MAX_LENGTH, help_text="Its ticker.", **OPTIONAL)
    game = Text(max_length=symbols.MAX_LENGTH, **OPTIONAL)

    def validate(self, values: dict[str, Any]) -> dict[str, Any]:
        return values | {"by": one_of(values, *(e for e in (*_FINDERS, "all") if e in values))}


class Resumption(PartOfMarket):
    all = Boolean(help_text="The whole market.", **OPTIONAL)
    reason = Choice(HaltReason.values, **OPTIONAL)


class NewHalt(Resumption):
    start = Moment(help_text="Default: now.", **OPTIONAL)
    end = Moment(help_text="Default: until it is resumed.", **OPTIONAL)


class Reopening(PartOfMarket):
    until = Moment(help_text="A new expiry, needed if its own has passed.", **OPTIONAL)


class PlacedHalt(Shape):
    id = Whole()
    symbol = Text(source="contract", allow_null=True)
    event = Text(allow_null=True)
    game = Text(allow_blank=True, help_text="With none of these three, it is on the whole market.")
    reason = Choice(HaltReason.values)
    inForce = Boolean(source="is_in_force", help_text="False while it is only scheduled.")
    liftedAt = Timestamp(source="lifted_at", allow_null=True)
    start = Timestamp(source="starts_at")
    end = Timestamp(source="ends_at", allow_null=True)


class Resumed(Shape):
    lifted = Whole(help_text="How many halts on exactly this were in force.")
    stillHalted = Items(child=Text(), help_text="Why any of it still does not trade.")
    scheduled = Items(child=Text(), help_text="Its halts to come, which are not called off.")


class Reopened(Shape):
    symbol = Text()
    status = Text()
    refusal = Text(allow_null=True, help_text="Why this one of an event or a game stays closed.")


def _scope(terms: dict[str, Any]) -> Any:
    return _FINDERS[terms["by"]](terms[terms["by"]]) if terms["by"] in _FINDERS else None


class Halts(OperatorView):
    scope = OperatorScope.MARKETS

    @documented("List the halts in force or to come", list_of(PlacedHalt), query=ListQuery)
    def get(self, request: Request) -> Response:
        query = self.query(ListQuery)
        unlifted = Halt.objects.filter(lifted_at=None).select_related("contract", "event")
        rows = after_cursor(unlifted, query)
        return Response(page(PlacedHalt, rows, query["limit"], attrgetter("pk")))

    @documented("Halt trading", PlacedHalt, body=NewHalt, statuses=[201])
    async def post(self, request: Request) -> HttpResponse:
        terms = self.body(NewHalt)

        def place() -> Reply:
            scope = _scope(terms)
            halt = halts.place_halt(
                scope,
                terms["reason"] or halts.usual_reason(scope),
                placed_by=self.key.as_author,
                starts_at=terms["start"],
                ends_at=terms["end"],
            )
            return reply(show(PlacedHalt, halt), 201)

        # A halt binds as it commits, so it need not wait for its combos to be marked.
        return await self.in_turn(self.once(place), urgent=True)


class HaltDetail(OperatorView):
    scope = OperatorScope.MARKETS

    @documented("Lift or call off one halt", PlacedHalt)
    async def delete(self, request: Request, halt_id: str) -> Response:
        self.body(Nothing)
        named = Halt.objects.filter(pk=int(halt_id) if re.fullmatch("[0-9]{1,18}", halt_id) else 0)

        def lift() -> Response:
            halts.lift_halts(named)
            if (halt := named.first()) is None:
                raise NotFound(f"No halt has the id {quoted(halt_id)}.")
            return Response(show(PlacedHalt, halt))

        return await self.on_thread(lift)


class Resumes(OperatorView):
    scope = OperatorScope.MARKETS

    @documented("Resume trading", Resumed, body=Resumption)
    async def post(self, request: Request) -> Any:
        terms = self.body(Resumption)

        def resume() -> dict[str, Any]:
            lifted = halts.resume_trading(scope := _scope(terms), terms["reason"])
            causes = halts.why_still_halted(scope) if scope else []
            if scope and not causes and halts.halted_in(scope).exists():
                causes = ["A source is stale."]
            if lifted and scope and halts.closed_within(scope).exists():
                causes.append("Some of it is closed, and stays so until it is reopened.")
            later = halts.why_soon_halted(scope)
            return show(Resumed, {"lifted": lifted, "stillHalted": causes, "scheduled": later})

        return await self.in_several_turns(resume)


class Reopenings(OperatorView):
    scope = OperatorScope.RESULTS

    @documented("Reopen what closed with no result", list_of(Reopened), body=Reopening)
    async def post(self, request: Request) -> Any:
        terms = self.body(Reopening)
        return await self.in_several_turns(
            lambda: whole_list(Reopened, _reopen(_scope(terms), terms["until"]))
        )


def _reopen(scope: Contract | Event | Game, until: datetime | None) -> list[dict[str, Any]]:
    refusals: dict[str, str | None] = {}
    if isinstance(scope, Contract):
        reopening.reopen_contract(scope.symbol, until=until)
        refusals[scope.symbol] = None
    else:
        for each in reopening.closed_in(scope.events() if isinstance(scope, Game) else [scope]):
            try:
                reopening.reopen_with_its_event(each, until)
                refusals[each.symbol] = None
            except (Conflict, Invalid) as refusal:
                refusals[each.symbol] = refusal.message
    return [
        {"symbol": symbol, "status": find_contract(symbol).status, "refusal": refusal}
        for symbol, refusal in refusals.items()
    ]
