"""Giving results, and withdrawing or paying those that are pending."""

import re
from collections.abc import Collection, Mapping
from decimal import Decimal
from typing import Any

from django.http import HttpResponse
from rest_framework import serializers
from rest_framework.exceptions import ValidationError
from rest_framework.request import Request
from rest_framework.response import Response

from combos.accounts.models import OperatorScope
from combos.catalog import symbols
from combos.catalog.models import Contract, PendingResult
from combos.catalog.results import corrections, dropping, lists, resolving, together
from combos.catalog.results.pending import pending_results
from combos.catalog.results.values import Result, parse_void_price
from combos.catalog.selectors import contracts_by_id, find_single, first_on_measure
from combos.core.refusals import Invalid
from rfs.api.common.fields import OPTIONAL, Boolean, Items, Shape, Text, Timestamp, Whole
from rfs.api.common.openapi import documented
from rfs.api.common.shapes import show
from rfs.api.operator.shapes import PLAIN_NUMBER, Strict, one_of
from rfs.api.operator.views import OperatorView, reply
from rfs.backoffice.retries import Reply


class ResultWord(Text):
    def __init__(self, **options: Any) -> None:
        options.setdefault("help_text", "yes, no, void or a price such as 0.35.")
        super().__init__(max_length=40, **options)

    def to_internal_value(self, data: Any) -> Any:
        try:
            return Result.parse(super().to_internal_value(data))
        except Invalid as refusal:
            raise ValidationError(refusal.message) from refusal


class MeasuredNumber(Text):
    def to_internal_value(self, data: Any) -> Any:
        text = str(data) if type(data) in (int, Decimal, str) else ""
        if not re.fullmatch(PLAIN_NUMBER, text):
            raise ValidationError('Must be a plain number, such as "51" or "-2.5".')
        return Decimal(text)


class ContractOrMeasure(Strict):
    symbol = Text(max_length=symbols.MAX_LENGTH, **OPTIONAL)
    measure = Text(max_length=symbols.MEASURE_LENGTH, help_text="Every contract on it.", **OPTIONAL)


class GivenResult(ContractOrMeasure):
    result = ResultWord(**OPTIONAL)
    at = Text(max_length=40, help_text="With void: its price as a leg.", **OPTIONAL)
    number = MeasuredNumber(help_text="What the measure came to.", **OPTIONAL)

    def validate(self, values: dict[str, Any]) -> lists.Listed:
        by = one_of(values, "symbol", "measure")
        needed, *barred = ("result", "number") if by == "symbol" else ("number", "result", "at")
        if values[needed] is None:
            raise ValidationError({needed: f"Is needed with {by}."})
        for name in (each for each in barred if values[each] is not None):
            raise ValidationError({name: f"Does not go with {by}."})
        if by == "measure":
            return together.AtNumber(values["measure"], values["number"])
        try:
            parse_void_price(values["result"], values["at"])
        except Invalid as refusal:
            raise ValidationError({"at": refusal.message}) from refusal
        return lists.ListedResult(values["symbol"], values["result"], values["at"])


class GivenResults(Strict):
    results = Items(child=GivenResult(), min_length=1, max_length=lists.MOST_LISTED)
    implied = Boolean(help_text="Also resolve all that these decide.", **OPTIONAL)
    delaySeconds = Whole(min_value=0, max_value=resolving.LONGEST_DELAY_SECONDS, **OPTIONAL)
    dryRun = Boolean(**OPTIONAL)


class PendingOnes(ContractOrMeasure):
    implied = Boolean(help_text="Also the pending results of related contracts.", **OPTIONAL)

    def validate(self, values: dict[str, Any]) -> dict[str, Any]:
        is_measure = one_of(values, "symbol", "measure") == "measure"
        return values | {"together": is_measure or bool(values["implied"])}


class Payment(PendingOnes):
    result = ResultWord(help_text="Pay only if this is still the pending result.", **OPTIONAL)

    def validate(self, values: dict[str, Any]) -> dict[str, Any]:
        values = super().validate(values)
        if values["together"] and values["result"]:
            raise ValidationError({"result": "Goes with one symbol, without implied."})
        return values


class ResultState(Shape):
    symbol = Text()
    result = Text(allow_null=True)
    changed = Boolean(help_text="False if it already stood so.")
    paid = Boolean(help_text="It is final. A dry run gives this and paysAt as they are now.")
    paysAt = Timestamp(allow_null=True, help_text="While it is pending.")


class ResultEffects(Shape):
    symbols = Items(child=Text(), help_text="Related contracts, as if they alone were resolved.")
    figures = serializers.DictField(child=Text(), help_text="Captions and figures, for people.")


class ResultsReply(Shape):
    data = Items(child=ResultState())  # type: ignore[assignment]
    warnings = Items(child=Text())
    effects = Items(child=ResultEffects(), required=False, help_text="In a dry run.")


def _as_they_stand(changed: Mapping[Contract, bool], priced: Collection[str] = ()) -> Reply:
    """`priced` are the keys of the voids that were given a price."""
    fresh = {each: each for each in contracts_by_id([each.pk for each in changed])}
    pending, states = pending_results(list(fresh)), []
    for contract in map(fresh.__getitem__, changed):
        waiting = pending.get(contract.pk)
        result = waiting.result if waiting else contract.result
        states.append(_state(contract, result, changed[contract], waiting))
    one_an_event = {each.event_id: each for each in fresh}.values()
    warnings = [
        *map(corrections.warning_of_the_unresolved, one_an_event),
        *(dropping.warning_of_an_unused_price(each) for each in fresh if each.key in priced),
    ]
    return reply(
        show(ResultsReply, {"data": states, "warnings": sorted({*filter(None, warnings)})})
    )


def _state(
    contract: Contract, result: Result | None, changed: bool, waiting: PendingResult | None
) -> dict[str, Any]:
    stage = {"paid": bool(contract.result), "paysAt": waiting and waiting.pays_at}
    return {"symbol": contract.symbol, "result": result, "changed": changed, **stage}


def _previewed(previews: list[lists.FamilyPreview]) -> dict[str, Any]:
    verdicts = {each: result for family in previews for each, result in family.verdicts.items()}
    fresh = {each: each for each in contracts_by_id([each.pk for each in verdicts])}
    pending, states = pending_results(list(fresh)), []
    for contract, result in verdicts.items():
        waiting = pending.get(contract.pk)
        is_new = result != (waiting.result if waiting else fresh[contract].result)
        states.append(_state(fresh[contract], result, is_new, waiting))
    effects = [{"symbols": list(each.verdicts), "figures": each.figures} for each in previews]
    return show(ResultsReply, {"data": states, "warnings": [], "effects": effects})


def _subject(terms: dict[str, Any]) -> Contract:
    measure = terms["measure"]
    return first_on_measure(measure) if measure else find_single(terms["symbol"])[0]


class ResultsView(OperatorView):
    scope = OperatorScope.RESULTS


class Results(ResultsView):
    # A stray copy could otherwise bring back a result that had since been withdrawn.
    needs_idempotency_key = True

    @documented("Give up to 100 results", ResultsReply, body=GivenResults)
    async def post(self, request: Request) -> HttpResponse:
        given = self.body(GivenResults)
        listed, implied = given["results"], bool(given["implied"])
        if given["dryRun"]:
            return await self.on_thread(
                lambda: Response(_previewed(lists.preview_listed(listed, implied=implied)))
            )
        priced = {each.symbol.upper() for each in listed if getattr(each, "void_price", None)}

        def resolve() -> Reply:
            changed = lists.resolve_listed(
                listed, implied=implied, delay_seconds=given["delaySeconds"]
            )
            return _as_they_stand(changed, priced)

        return await self.on_thread(self.once(resolve))


class Withdrawals(ResultsView):
    @documented("Withdraw a pending result", ResultsReply, body=PendingOnes)
    async def post(self, request: Request) -> HttpResponse:
        terms = self.body(PendingOnes)

        def withdraw() -> Reply:
            contract = _subject(terms)
            if terms["together"] and (withdrawn := together.withdraw_together(contract)):
                return _as_they_stand(dict.fromkeys(withdrawn, True))
            return _as_they_stand({contract: corrections.withdraw_result(contract.symbol)})

        # It races the result's own deadline, so it does not wait for a thread.
        return await self.in_turn(self.once(withdraw), urgent=True)


class Payments(ResultsView):
    needs_idempotency_key = True

    @documented("Pay a pending result now", ResultsReply, body=Payment)
    async def post(self, request: Request) -> HttpResponse:
        terms = self.body(Payment)

        def pay() -> Reply:
            contract, seen = _subject(terms), terms["result"] and str(terms["result"])
            if terms["together"] and (paid := together.pay_together(contract)):
                return _as_they_stand(dict.fromkeys(paid, True))
            return _as_they_stand({contract: resolving.pay_result(contract.symbol, as_seen=seen)})

        return await self.on_thread(self.once(pay))
