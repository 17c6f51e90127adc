"""Halting, resuming and reopening a contract, an event, a game or the whole market."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

from django.http import HttpResponse
from rest_framework.request import Request

from combos.accounts.models import OperatorScope
from combos.catalog import halts, symbols
from combos.catalog.models import Contract, Event, Game, HaltReason
from combos.catalog.results import reopening
from combos.catalog.selectors import find_contract, find_event, find_game
from combos.core.refusals import Conflict, Invalid
from rfs.api.common.fields import OPTIONAL, Boolean, Choice, Items, Shape, Text, Timestamp, Whole
from rfs.api.common.openapi import documented
from rfs.api.common.shapes import show
from rfs.api.operator.shapes import Moment, Strict, list_of, one_of, whole_list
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
    reason = Choice(HaltReason.values)
    inForce = Boolean(source="announced", help_text="False while it is only scheduled.")
    start = Timestamp(source="starts_at")
    end = Timestamp(source="ends_at", allow_null=True)


class Resumed(Shape):
    lifted = Whole(help_text="How many halts on exactly this were in force.")
    stillHalted = Items(child=Text(), help_text="Why any of it is still halted.")
    scheduled = Items(child=Text(), help_text="Its halts to come, which are not called off.")


class Reopened(Shape):
    symbol = Text()
    status = Text()
    refusal = Text(allow_null=True, help_text="Why this one of an event or a game stays closed.")


def _scope(terms: dict[str, Any]) -> Any:
    return _FINDERS[terms["by"]](terms[terms["by"]]) if terms["by"] in _FINDERS else None


class Halts(OperatorView):
    scope = OperatorScope.MARKETS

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
