"""Placing orders: an order, its fills, their money and their events are one transaction.

`submit_orders` joins the write queue, which calls `_prepare` before the lock and `_serve` under it.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from uuid import UUID

from django.conf import settings
from django.db.models import QuerySet

from combos.accounts import terms
from combos.accounts.models import Account
from combos.accounts.nonces import Signatures
from combos.book import leases, matcher
from combos.book.changes import BookChanges
from combos.book.judging import (
    MOST_LIGHT_FILLS,
    NeedsOwnTurn,
    Rejected,
    check_size_and_price,
    judge_order,
    read_ahead,
)
from combos.book.models import Order
from combos.catalog import rules
from combos.catalog.contracts import store_what_time_has_changed
from combos.catalog.models import Contract, Leg, Status
from combos.catalog.remembered import Catalogue
from combos.catalog.standing import Standing
from combos.catalog.symbols import COMBO_PREFIX, lookup_key
from combos.core import sql, threads
from combos.core.money import DOLLAR
from combos.core.refusals import Refusal, as_refusal, quoted
from combos.core.sql import prepared
from combos.feed import patience
from combos.feed.writes import Lane, Write, batched

_TERMS = ("contract_id", "side", "outcome", "time_in_force", "price_micros", "quantity")
# In the units of `Write.room`, before any fill.
_WORK_PER_ORDER = 3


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
    names_maker_or_cancel: bool = False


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
    # Its client's id had been used for the same terms, so nothing new was placed or announced.
    is_repeat: bool = False


async def submit_orders(submission: Submission) -> list[Placed | Refusal]:
    """A result for each instruction, in order. A batch that fills heavily takes several turns."""
    results = [*await _place_some(submission)]
    while rest := submission.instructions[len(results) :]:
        patience.made_progress()
        try:
            results += await _place_some(replace(submission, instructions=rest, signature=None))
        except Exception as error:
            # The earlier ones stand, and the caller must hear of them.
            results += [as_refusal(error)] * len(rest)
    return results


async def _place_some(submission: Submission) -> Sequence[Placed | Refusal]:
    """Up to the first heavy order, or else that one, in a lane where it holds up few others."""
    owner = submission.account.pk
    if results := await _place_light.one(owner, submission):
        return results
    first = replace(submission, instructions=submission.instructions[:1])
    return await _place_heavy.one(owner, first)


place_orders = threads.blocking(submit_orders)


@dataclass(frozen=True)
class _Entry:
    instruction: Instruction
    key: str
    order: Order


_Prepared = tuple[Submission, list[_Entry]]


def _prepare(submissions: Sequence[Submission]) -> list[_Prepared]:
    return [(each, [_entry(each, one) for one in each.instructions]) for each in submissions]


def _entry(submission: Submission, instruction: Instruction) -> _Entry:
    order = sql.new(
        Order,
        account_id=submission.account.pk,
        client_order_id=instruction.client_order_id or None,
        session=submission.session,
        side=instruction.side,
        outcome=instruction.outcome,
        time_in_force=instruction.time_in_force,
        names_maker_or_cancel=instruction.names_maker_or_cancel,
        price_micros=None if instruction.price is None else int(instruction.price * DOLLAR),
        quantity=int(instruction.quantity),
        maker_fee_ppm=settings.RFS_MAKER_FEE_PPM,
    )
    return _Entry(instruction, lookup_key(instruction.symbol), order)


def _serve(
    write: Write, asks: Sequence[_Prepared], *, most_fills: int
) -> list[list[Placed | Refusal] | Refusal]:
    """An answer ends where the turn ran out of room, or before an order that needs its own."""
    signatures = Signatures(write, [submission.signature for submission, _ in asks])
    leased = (submission for submission, _ in asks if submission.cancel_on_disconnect)
    leases.grant(write, {each.session: each.account.pk for each in leased if each.session})
    intake = _Intake(write, [entry for _, entries in asks for entry in entries], most_fills)
    answers: list[list[Placed | Refusal] | Refusal] = []
    with intake.changes:
        for submission, entries in asks:
            if answers and not write.room:
                break
            if replay := signatures.replay(submission.signature):
                answers.append(replay)
                continue
            answers.append(results := intake.take_some(submission.account, entries))
            if results:
                signatures.spend(submission.signature)
    signatures.store()
    return answers


_place_light = batched(partial(_serve, most_fills=MOST_LIGHT_FILLS), prepare=_prepare)
_place_heavy = batched(
    partial(_serve, most_fills=matcher.MOST_FILLS), prepare=_prepare, lane=Lane.HEAVY
)


@prepared
def with_client_ids(account_ids: list[int], client_ids: list[str]) -> QuerySet[Order]:
    named = Order.objects.filter(client_order_id__isnull=False)
    return named.filter(account__id__in=account_ids, client_order_id__in=client_ids)


@prepared
def makers_among(account_ids: list[int]) -> QuerySet[Account, tuple[int]]:
    return Account.objects.filter(pk__in=account_ids, is_maker=True).values_list("pk")


class _Intake:
    """Takes one write's orders, and judges each before anything is changed for it."""

    def __init__(self, write: Write, entries: Sequence[_Entry], most_fills: int) -> None:
        catalogue = Catalogue.current()
        self._contracts = catalogue.contracts({entry.key for entry in entries})
        self._legs = catalogue.legs(self._contracts.values())
        standing = Standing(write.now, catalogue)
        self._statuses = {
            each.pk: standing.of(each, self._legs[each.pk]) for each in self._contracts.values()
        }
        # Read under the lock, since a socket's account is as old as the socket.
        on_combos = {
            entry.order.account_id
            for entry in entries
            if entry.order.may_rest and entry.key.startswith(COMBO_PREFIX)
        }
        self._makers = {pk for (pk,) in makers_among(list(on_combos))}
        self._yet_to_accept = terms.yet_to_accept(entry.order.account_id for entry in entries)
        self._most_fills = most_fills
        self.changes = BookChanges(write, self._contracts.values())
        listed = [entry for entry in entries if entry.key in self._contracts]
        for entry in listed:
            entry.order.contract_id = self._contracts[entry.key].pk
        self.changes.load((entry.order.account_id, entry.order.contract_id) for entry in listed)
        read_ahead(self.changes, (entry.order for entry in listed))
        named = [entry.order for entry in entries if entry.order.client_order_id]
        self._named = {
            (order.account_id, order.client_order_id): self.changes.known(order)
            for order in with_client_ids(
                list({order.account_id for order in named}),
                [order.client_order_id for order in named],
            )
        }

    def take_some(self, account: Account, entries: Sequence[_Entry]) -> list[Placed | Refusal]:
        write, results = self.changes.write, []
        with suppress(NeedsOwnTurn):
            for entry in entries:
                results.append(self._take(account, entry))
                write.walked(_WORK_PER_ORDER)
                if not write.room:
                    break
        return results

    def _take(self, account: Account, entry: _Entry) -> Placed | Refusal:
        instruction, order = entry.instruction, entry.order
        contract, order.created_at = self._contracts.get(entry.key), self.changes.write.now
        try:
            if contract is None:
                message = f"No contract has the symbol {quoted(instruction.symbol)}."
                raise Rejected("UnknownInstrument", message)
            check_size_and_price(instruction.quantity, instruction.price, contract)
            order = self._earlier_twin(order) or self._place(order, contract, account)
        except (Rejected, terms.NotAccepted) as rejected:
            symbol = contract.symbol if contract else instruction.symbol
            self.changes.reject(order, symbol, rejected, self._namesake(order))
            return rejected
        return Placed(order, contract, self._legs[contract.pk], is_repeat=order is not entry.order)

    def _namesake(self, order: Order) -> Order | None:
        return self._named.get((order.account_id, order.client_order_id))

    def _earlier_twin(self, order: Order) -> Order | None:
        earlier = self._namesake(order)
        if earlier and any(getattr(earlier, term) != getattr(order, term) for term in _TERMS):
            raise Rejected("DuplicateOrder", "This clientOrderId was used for a different order.")
        return earlier

    def _place(self, order: Order, contract: Contract, account: Account) -> Order:
        changes = self.changes
        if account.pk in self._yet_to_accept:
            raise terms.NotAccepted
        if (status := self._statuses[contract.pk]) != Status.ACTIVE:
            if contract.status == Status.ACTIVE:
                changes.write.then(store_what_time_has_changed)
            raise Rejected("MarketNotOpen", f"{contract} is {status.lower()}.")
        order.rounds_fees_once = rules.rounds_fees_once(contract)
        may_rest = not contract.is_combo or account.pk in self._makers
        match = judge_order(changes, order, may_rest=may_rest, most_fills=self._most_fills)

        changes.accept(order)
        changes.execute(order, match.fills)
        if match.cancel_reason:
            changes.cancel(order, match.cancel_reason)
        elif order.remaining:
            changes.rest(order)
        if order.client_order_id:
            self._named[order.account_id, order.client_order_id] = order
        return order
