"""Placing orders: an order, its fills, their money and their events are one transaction."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from uuid import UUID

from django.conf import settings
from django.db.models import QuerySet

from combos.accounts.models import Account
from combos.accounts.nonces import spend_signatures
from combos.book import costs, leases, matcher
from combos.book.desk import Desk, taker_fee, unit_hold
from combos.book.models import Order
from combos.catalog.models import Contract, Leg, Status
from combos.catalog.selectors import contracts_by_key, legs_by_combo
from combos.catalog.standing import Standing
from combos.catalog.symbols import lookup_key
from combos.core.refusals import Refusal, quoted
from combos.core.sql import prepared
from combos.feed.batches import batched
from combos.feed.writes import Write
from combos.wire.money import CENT, DOLLAR, format_micros

MAX_QUANTITY = 10**9
_TERMS = ("contract_id", "side", "outcome", "time_in_force", "price_micros", "quantity")


class Rejected(Refusal):
    status = 422

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message, code=reason)
        self.error = reason


@dataclass(frozen=True)
class Instruction:
    """Well-formed, but not yet judged. No price means a market order."""

    symbol: str
    side: str
    outcome: str
    time_in_force: str
    quantity: Decimal
    price: Decimal | None
    client_order_id: str | None = None


@dataclass(frozen=True)
class Submission:
    account: Account
    instructions: Sequence[Instruction]
    # Of a signed request, which may place its orders only once.
    signature: str | None = None
    session: UUID | None = None
    cancel_on_disconnect: bool = False


@dataclass(frozen=True)
class Placed:
    order: Order
    contract: Contract
    legs: Sequence[Leg]


@batched
def place_orders(
    write: Write, submissions: Sequence[Submission]
) -> list[list[Placed | Rejected] | Refusal]:
    replays = spend_signatures(write, [each.signature for each in submissions])
    leased = (each for each in submissions if each.cancel_on_disconnect)
    leases.grant(write, {each.session: each.account.pk for each in leased if each.session})
    counter = _Counter(write, submissions)
    with counter.desk:
        return [
            replay or [counter.take(submission, each) for each in submission.instructions]
            for submission, replay in zip(submissions, replays, strict=True)
        ]


@prepared
def _with_client_ids(account_ids: list[int], client_ids: list[str]) -> QuerySet[Order]:
    named = Order.objects.filter(client_order_id__isnull=False)
    return named.filter(account__id__in=account_ids, client_order_id__in=client_ids)


class _Counter:
    """Judges each instruction before anything is changed for it."""

    def __init__(self, write: Write, submissions: Sequence[Submission]) -> None:
        wanted = [(each.account.pk, one) for each in submissions for one in each.instructions]
        keys = {one.symbol: lookup_key(one.symbol) for _, one in wanted}
        found = {each.key: each for each in contracts_by_key(list(set(keys.values())))}
        self._contracts = {symbol: found[key] for symbol, key in keys.items() if key in found}
        self._legs = legs_by_combo([each.pk for each in found.values() if each.is_combo])
        self._standing = Standing(write.now)
        self.desk = Desk(write, found.values())
        self.desk.load(
            (account_id, self._contracts[one.symbol].pk)
            for account_id, one in wanted
            if one.symbol in self._contracts
        )
        client_ids = [one.client_order_id for _, one in wanted if one.client_order_id]
        self._named = {
            (order.account_id, order.client_order_id): self.desk.known(order)
            for order in _with_client_ids([each.account.pk for each in submissions], client_ids)
        }

    def take(self, submission: Submission, instruction: Instruction) -> Placed | Rejected:
        now, contract = self.desk.write.now, self._contracts.get(instruction.symbol)
        order = Order(
            account_id=submission.account.pk,
            client_order_id=instruction.client_order_id or None,
            session=submission.session,
            side=instruction.side,
            outcome=instruction.outcome,
            time_in_force=instruction.time_in_force,
            price_micros=None if instruction.price is None else int(instruction.price * DOLLAR),
            quantity=int(instruction.quantity),
            maker_fee_ppm=settings.RFS_MAKER_FEE_PPM,
            created_at=now,
        )
        try:
            if contract is None:
                message = f"No contract has the symbol {quoted(instruction.symbol)}."
                raise Rejected("UnknownInstrument", message)
            order.contract_id = contract.pk
            _check_terms(instruction, contract)
            order = self._earlier_twin(order) or self._place(order, contract, submission.account)
        except Rejected as rejected:
            order.cancel_reason = rejected.error
            self.desk.report(order, "REJECTED", contract.symbol if contract else instruction.symbol)
            return rejected
        return Placed(order, contract, self._legs[contract.pk])

    def _earlier_twin(self, order: Order) -> Order | None:
        earlier = self._named.get((order.account_id, order.client_order_id))
        if earlier and any(getattr(earlier, term) != getattr(order, term) for term in _TERMS):
            raise Rejected("DuplicateOrder", "This clientOrderId was used for a different order.")
        return earlier

    def _place(self, order: Order, contract: Contract, account: Account) -> Order:
        desk = self.desk
        if (status := self._standing.of(contract, self._legs[contract.pk])) != Status.ACTIVE:
            raise Rejected("MarketNotOpen", f"{contract} is {status.lower()}.")
        incoming = matcher.Incoming(
            account_id=order.account_id,
            is_bid=order.is_bid,
            limit_micros=None if order.price_micros is None else order.yes_price_micros,
            quantity=order.quantity,
            time_in_force=order.time_in_force,
            may_rest=account.is_maker or not contract.is_combo,
        )
        best = desk.depth.best(contract.pk, is_bid=not order.is_bid)
        may_cross = best is not None and incoming.accepts(best)
        match = matcher.match(
            incoming, desk.queue(contract.pk, is_bid=not order.is_bid) if may_cross else ()
        )
        needed = _cash_needed(order, match, desk.coverable(order))
        if needed > (available := desk.ledger.wallet(order.account_id).available_micros):
            raise Rejected(
                "InsufficientFunds",
                f"It needs ${format_micros(needed)}, and ${format_micros(available)} is available.",
            )

        desk.accept(order)
        desk.load((maker.account_id, contract.pk) for maker, _ in match.fills)
        for maker, quantity in match.fills:
            desk.trade(maker, order, quantity)
        if match.cancel_reason:
            desk.cancel(order, match.cancel_reason)
        elif order.remaining:
            desk.rest(order)
        if order.client_order_id:
            self._named[order.account_id, order.client_order_id] = order
        return order


def _check_terms(instruction: Instruction, contract: Contract) -> None:
    quantity, price = instruction.quantity, instruction.price
    if not 1 <= quantity <= MAX_QUANTITY or quantity != int(quantity):
        raise Rejected("InvalidQuantity", f"The quantity must be whole, from 1 to {MAX_QUANTITY}.")
    if price is None:
        return
    if not 0 < price < 1:
        raise Rejected("InvalidPrice", "The price must be above 0 and below 1.")
    tick = settings.RFS_COMBO_TICK_MICROS if contract.is_combo else CENT
    if price * DOLLAR % tick:
        raise Rejected(
            "LimitPriceOffTick", f"The price must be a multiple of {format_micros(tick)}."
        )


def _cash_needed(order: Order, match: matcher.Match[Order], covered: int) -> int:
    """What its fills cost and its remainder would hold, and never less than its limit implies."""
    filled = sum(quantity for _, quantity in match.fills)
    needed = -min(covered, filled) * DOLLAR
    for maker, quantity in match.fills:
        price = maker.yes_price_micros
        needed += quantity * costs.cost(order.is_bid, price) + taker_fee(order, price, quantity)
    if order.price_micros is None:
        return needed
    if match.cancel_reason is None:
        needed += (order.quantity - max(filled, covered)) * unit_hold(order)
    return max(
        needed, (order.quantity - covered) * costs.cost(order.is_bid, order.yes_price_micros)
    )
