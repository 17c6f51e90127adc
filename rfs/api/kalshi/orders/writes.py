"""Placing, changing and cancelling orders. No reply needs a query of its own."""

from collections.abc import Sequence
from typing import Any
from uuid import UUID

from rest_framework.request import Request
from rest_framework.response import Response

from combos.book import matcher
from combos.book.instructions import (
    Amendment,
    AnyInstruction,
    Cancellation,
    Decrease,
    Description,
    Placed,
    Submission,
)
from combos.book.mass_cancelling import Selection, cancel_selected
from combos.book.placing import Result, submit_orders
from combos.book.refusals import GROUP_TRIPPED, NOTHING_TO_REDUCE, MarketNotOpen
from combos.catalog.models import Status
from combos.core import threads
from combos.core.refusals import NotFound, Refusal
from combos.feed.writes import unwrap
from rfs.api.kalshi.errors import KalshiError, problem
from rfs.api.kalshi.fields import Routed
from rfs.api.kalshi.market.views import find_market
from rfs.api.kalshi.orders import inputs, replies
from rfs.api.kalshi.views import KalshiView
from rfs.api.kalshi.wire import Id, count

_CANCEL_COST = 2


class _OrderWrite(KalshiView):
    wordings = {
        "UnknownInstrument": (404, "market_not_found"),
        "MarketNotOpen": (409, "market_closed"),
        "InvalidPrice": (400, "invalid_price"),
        "LimitPriceOffTick": (400, "invalid_price"),
        "InvalidQuantity": (400, "invalid_order_size"),
        "QuantityBelowFilled": (400, "invalid_order_size"),
        "InvalidExpiry": (400, "invalid_order"),
        "ExceedsBudget": (400, "insufficient_balance"),
        "TooManyOpenOrders": (400, "too_many_open_orders"),
        "ClientIdMismatch": (400, "order_id_and_client_order_id_mismatch"),
        "SideMismatch": (400, "order_side_mismatch"),
        "SymbolMismatch": (400, "order_ticker_mismatch"),
        "UnknownGroup": (404, "order_group_not_found"),
        GROUP_TRIPPED: (400, "exceeded_order_group_risk_limit"),
        NOTHING_TO_REDUCE: (400, "invalid_order"),
        matcher.WOULD_TAKE: (400, "invalid_order", "post only cross"),
        matcher.WOULD_NOT_FILL: (409, "fill_or_kill_insufficient_resting_volume"),
        matcher.SELF_CROSS: (400, "invalid_order"),
        matcher.TOO_MANY_FILLS: (400, "invalid_order"),
        matcher.NOT_A_MAKER: (403, "forbidden"),
    }

    def translated(self, refusal: Refusal) -> KalshiError:
        if isinstance(refusal, MarketNotOpen) and refusal.market_status == Status.HALTED:
            return KalshiError(409, "trading_is_paused", refusal.message)
        # The book's messages have the order's number, which the caller never sent.
        if isinstance(refusal, NotFound):
            return KalshiError(404, "not_found", "You have no such order.")
        if refusal.code in ("OrderNotOpen", "OrderNotCancellable"):
            return KalshiError(404, "not_found", "The order is not resting.")
        if refusal.code == "DuplicateOrder":
            return KalshiError(409, "order_already_exists", "That client_order_id has been used.")
        return super().translated(refusal)

    def admit(self) -> None:
        if self.request._request.META.get("QUERY_STRING"):
            self.query(Routed)

    async def submit(self, instructions: Sequence[AnyInstruction]) -> list[Result]:
        return await submit_orders(Submission(self.account, instructions, refuses_repeats=True))

    async def submit_one(self, instruction: AnyInstruction) -> Placed:
        (result,) = await self.submit([instruction])
        return unwrap(result)

    def failure(self, refusal: Refusal) -> dict[str, Any]:
        return {"error": problem(self.translated(refusal))}


class Orders(_OrderWrite):
    costs = {"DELETE": _CANCEL_COST}

    async def post(self, request: Request) -> Response:
        placed = await self.submit_one(self.body(inputs.NewOrder))
        return Response(replies.placed_or_amended(placed), 201)

    async def delete(self, request: Request) -> Response:
        if ticker := self.query(inputs.OnMarket)["market_ticker"]:
            await threads.run(threads.API, find_market, ticker)
        await cancel_selected(self.account.pk, Selection(symbol=ticker))
        return Response(status=204)


class Batch(_OrderWrite):
    costs = {"DELETE": _CANCEL_COST}

    async def post(self, request: Request) -> Response:
        entries = self.body(inputs.NewOrders)["orders"]
        await self.pay_for_batch(len(entries))
        results = iter(await self.submit([e for _, e in entries if not isinstance(e, Refusal)]))
        shown = []
        for name, entry in entries:
            result = entry if isinstance(entry, Refusal) else next(results)
            if isinstance(result, Refusal):
                shown.append({"client_order_id": name} | self.failure(result))
            else:
                shown.append(replies.placed_or_amended(result))
        return Response({"orders": shown}, 201)

    async def delete(self, request: Request) -> Response:
        entries = self.body(inputs.Cancels)["orders"]
        await self.pay_for_batch(len(entries))
        results = await self.submit([cancellation for _, cancellation in entries])
        shown = [
            {"order_id": order_id, "reduced_by": count(0)} | self.failure(result)
            if isinstance(result, Refusal)
            else replies.cancelled(result)
            for (order_id, _), result in zip(entries, results, strict=True)
        ]
        return Response({"orders": shown})


class Cancel(_OrderWrite):
    costs = {"DELETE": _CANCEL_COST}

    async def delete(self, request: Request, order_id: UUID) -> Response:
        description = Description(self.query(inputs.OnMarket)["market_ticker"])
        cancellation = Cancellation(Id.ORDER.number_in(order_id), description=description)
        return Response(replies.cancelled(await self.submit_one(cancellation)))


class Amend(_OrderWrite):
    async def post(self, request: Request, order_id: UUID) -> Response:
        amendment = Amendment(Id.ORDER.number_in(order_id), **self.body(inputs.NewTerms))
        return Response(replies.placed_or_amended(await self.submit_one(amendment)))


class Reduce(_OrderWrite):
    async def post(self, request: Request, order_id: UUID) -> Response:
        decrease = Decrease(Id.ORDER.number_in(order_id), **self.body(inputs.Reduction))
        return Response(replies.decreased(await self.submit_one(decrease)))
