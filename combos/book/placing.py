"""A trader's instructions, in order: each, with its fills, money and events, is one transaction.

`submit_orders` joins the write queue, which calls `_prepare` before the lock and `_serve` under it.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from combos.accounts import terms
from combos.accounts.nonces import Signatures
from combos.book import leases, matcher
from combos.book.cancelling import (
    cancel_each,
    cancel_for_owner,
    no_such_order,
    orders_by_id,
    require_as_described,
)
from combos.book.instructions import Amendment, AnyInstruction, Cancellation, Decrease, Progress
from combos.book.instructions import Instruction as Instruction
from combos.book.instructions import Placed as Placed
from combos.book.instructions import Submission as Submission
from combos.book.intake import Intake, new_order
from combos.book.judging import MOST_LIGHT_FILLS, check_size_and_price, read_ahead
from combos.book.models import Order
from combos.book.refusals import NeedsOwnTurn, Rejected
from combos.catalog.symbols import lookup_key
from combos.core import threads
from combos.core.money import DOLLAR
from combos.core.refusals import Refusal, as_refusal
from combos.feed import patience
from combos.feed.writes import Lane, Write, batched

_COPIED = (
    *("side", "outcome", "time_in_force", "names_maker_or_cancel"),
    *("expires_at", "reduce_only", "cancel_on_halt", "cancels_resting"),
)
# Besides its first price and quantity, what makes an order the same as an earlier one.
_TERMS = (
    *("contract_id", "side", "outcome", "time_in_force"),
    *("reduce_only", "cancel_on_halt", "cancels_resting"),
)
# In the units of `Write.room`, before any fill.
_WORK_PER_ORDER = 3
_CANCELS_PER_TURN = 200

Result = Placed | Refusal


async def submit_orders(submission: Submission) -> list[Result]:
    """A result for each instruction, in order. A batch that fills heavily takes several turns."""
    only_cancels = all(isinstance(each, Cancellation) for each in submission.instructions)
    do_some = _cancel_some if only_cancels else _place_some
    results: list[Result] = []
    while rest := submission.instructions[len(results) :]:
        signature = None if results else submission.signature
        try:
            results += await do_some(replace(submission, instructions=rest, signature=signature))
        except Exception as error:
            if not results:
                raise
            # The earlier ones stand, and the caller must hear of them.
            results += [as_refusal(error)] * len(rest)
        patience.made_progress()
    return results


async def _cancel_some(submission: Submission) -> Sequence[Result]:
    first = submission.instructions[:_CANCELS_PER_TURN]
    cancels = [each for each in first if isinstance(each, Cancellation)]
    return await cancel_each(submission.account.pk, cancels)


async def _place_some(submission: Submission) -> Sequence[Result]:
    """Up to the first heavy order, or else that one, in a lane where it holds up few others.

    None comes back if the turn was spent on clearing lapsed orders out of its way.
    """
    owner = submission.account.pk
    if results := await _place_light.one(owner, submission):
        return results
    first = replace(submission, instructions=submission.instructions[:1])
    return await _place_heavy.one(owner, first)


place_orders = threads.blocking(submit_orders)


class _New(NamedTuple):
    instruction: Instruction
    order: Order


_Step = _New | Amendment | Decrease | Cancellation
_Prepared = tuple[Submission, list[_Step]]


def _prepare(submissions: Sequence[Submission]) -> list[_Prepared]:
    return [(each, [_step(each, one) for one in each.instructions]) for each in submissions]


def _step(submission: Submission, instruction: AnyInstruction) -> _Step:
    if not isinstance(instruction, Instruction):
        return instruction
    order = new_order(
        submission.account.pk,
        instruction.price,
        instruction.quantity,
        client_order_id=instruction.client_order_id or None,
        session=submission.session,
        **{name: getattr(instruction, name) for name in _COPIED},
    )
    return _New(instruction, order)


def _serve(
    write: Write, asks: Sequence[_Prepared], *, most_fills: int
) -> list[list[Result] | Refusal]:
    """An answer ends where the turn ran out of room, or before an order that needs its own."""
    signatures = Signatures(write, [submission.signature for submission, _ in asks])
    leased = (submission for submission, _ in asks if submission.cancel_on_disconnect)
    leases.grant(write, {each.session: each.account.pk for each in leased if each.session})
    steps = _Steps(write, asks, most_fills)
    answers: list[list[Result] | Refusal] = []
    with steps.changes:
        for submission, own_steps in asks:
            if answers and not write.room:
                break
            if replay := signatures.replay(submission.signature):
                answers.append(replay)
                continue
            answers.append(results := steps.take_some(submission, own_steps))
            if results:
                signatures.spend(submission.signature)
    signatures.store()
    return answers


_place_light = batched(partial(_serve, most_fills=MOST_LIGHT_FILLS), prepare=_prepare)
_place_heavy = batched(
    partial(_serve, most_fills=matcher.MOST_FILLS), prepare=_prepare, lane=Lane.HEAVY
)


class _Steps:
    """Reads at one go what one write's instructions name, and then takes each in turn."""

    def __init__(self, write: Write, asks: Sequence[_Prepared], most_fills: int) -> None:
        steps = [step for _, own_steps in asks for step in own_steps]
        new = [(lookup_key(e.instruction.symbol), e.order) for e in steps if isinstance(e, _New)]
        old = orders_by_id([each.order_id for each in steps if not isinstance(each, _New)])
        books: set[str | int] = {*(key for key, _ in new), *(order.contract_id for order in old)}
        self._intake = Intake(write, books, (each.account.pk for each, _ in asks), most_fills)
        self.changes = changes = self._intake.changes
        self._old = {(order.account_id, order.pk): changes.known(order) for order in old}
        listed = []
        for key, order in new:
            if contract := self._intake.contracts.get(key):
                order.contract_id = contract.pk
                listed.append(order)
        changes.load((order.account_id, order.contract_id) for order in (*listed, *old))
        changes.client_ids.load((order.account_id, order.client_order_id) for _, order in new)
        read_ahead(changes, listed)

    def take_some(self, sender: Submission, steps: Sequence[_Step]) -> list[Result]:
        write, results = self.changes.write, []
        with suppress(NeedsOwnTurn):
            for step in steps:
                results.append(self._take(sender, step))
                write.walked(_WORK_PER_ORDER)
                if not write.room:
                    break
        return results

    def _take(self, sender: Submission, step: _Step) -> Result:
        try:
            if isinstance(step, _New):
                placed = self._place(*step)
            elif order := self._old.get((sender.account.pk, step.order_id)):
                placed = self._change(order, step)
            else:
                return no_such_order(step.order_id)
            if placed.is_repeat and sender.refuses_repeats:
                raise _duplicate("an earlier order")
            return placed
        except (Rejected, terms.NotAccepted) as rejected:
            if isinstance(step, _New):
                self._report(step, rejected)
            return rejected.with_traceback(None)

    def _place(self, instruction: Instruction, order: Order) -> Placed:
        intake = self._intake
        contract = intake.contract(instruction.symbol)
        check_size_and_price(instruction.quantity, instruction.price, contract)
        if earlier := self.changes.client_ids.order_named(order.account_id, order.client_order_id):
            if not _is_the_same(self.changes.groups.joined(earlier), order, instruction):
                raise _duplicate()
            return intake.placed(earlier, is_repeat=True)
        self._require_unspent(order.account_id, order.client_order_id)
        if (group := instruction.group_name or instruction.group_id) is not None:
            order.group = self.changes.groups.joinable(order.account_id, group)
        intake.place(
            order,
            reduces_reserved=instruction.reduces_reserved,
            refused_if_idle=instruction.refused_if_idle,
        )
        return intake.placed(order)

    def _change(self, order: Order, step: Amendment | Decrease | Cancellation) -> Placed:
        require_as_described(self.changes, order, step.description)
        before = Progress.of(order)
        if isinstance(step, Cancellation):
            cancel_for_owner(self.changes, order, step.cancel_id)
        elif isinstance(step, Decrease):
            self._intake.decrease(order, step)
        elif named := self.changes.client_ids.order_named(order.account_id, step.client_order_id):
            if named is not order or not _has_terms(order, step):
                raise _duplicate()
            return self._intake.placed(order, is_repeat=True, since=before)
        else:
            self._require_unspent(order.account_id, step.client_order_id)
            self._intake.amend(order, step)
        return self._intake.placed(order, since=before)

    def _require_unspent(self, account_id: int, client_id: str | None) -> None:
        if self.changes.client_ids.was_removed(account_id, client_id):
            raise _duplicate("an order that ended unfilled, and is no longer kept")

    def _report(self, step: _New, rejected: Refusal) -> None:
        instruction, order = step
        contract = self._intake.contracts.get(lookup_key(instruction.symbol))
        namesake = self.changes.client_ids.order_named(order.account_id, order.client_order_id)
        self.changes.reject(order, (contract or instruction).symbol, rejected, namesake)


def _is_the_same(earlier: Order, order: Order, instruction: Instruction) -> bool:
    group_keys = (earlier.group.name, earlier.group.pk) if earlier.group else (None,)
    return (
        earlier.first_terms == order.first_terms
        and (instruction.group_name or instruction.group_id) in group_keys
        and all(getattr(earlier, term) == getattr(order, term) for term in _TERMS)
    )


def _has_terms(order: Order, amendment: Amendment) -> bool:
    price = amendment.price and amendment.price * DOLLAR
    terms = price, amendment.quantity, amendment.expires_at
    is_yes = amendment.is_priced_in_yes and order.price_micros
    current = (
        order.yes_price_micros if is_yes else order.price_micros,
        order.quantity,
        order.expires_at,
    )
    return all(new in (None, old) for new, old in zip(terms, current, strict=True))


def _duplicate(earlier: str = "a different order") -> Rejected:
    return Rejected("DuplicateOrder", f"This clientOrderId was used for {earlier}.")
