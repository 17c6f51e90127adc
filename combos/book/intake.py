"""Placing and amending orders under the lock. Each is judged before anything is changed for it."""

from collections.abc import Collection, Iterable
from copy import copy
from datetime import datetime
from decimal import Decimal
from typing import Any

from django.conf import settings
from django.db.models import QuerySet
from django.utils.functional import cached_property

from combos.accounts import terms
from combos.accounts.models import Account
from combos.book import matcher
from combos.book.cancelling import require_resting
from combos.book.changes import BookChanges
from combos.book.instructions import Amendment, Decrease, Placed, Progress
from combos.book.judging import check_expiry, check_size_and_price, judge_order
from combos.book.models import Order
from combos.book.refusals import BY_OWNER, NOTHING_TO_REDUCE, MarketNotOpen, Rejected
from combos.catalog import rules
from combos.catalog.contracts import store_what_time_has_changed
from combos.catalog.models import Contract, Status
from combos.catalog.remembered import Catalogue
from combos.catalog.standing import Standing
from combos.catalog.symbols import lookup_key
from combos.core import sql
from combos.core.money import DOLLAR
from combos.core.refusals import quoted
from combos.core.sql import prepared
from combos.feed.writes import Write

_WHY_NOT_RESTED = {
    matcher.SELF_CROSS: "It would meet your own order.",
    matcher.WOULD_TAKE: "It would take, and it is maker-or-cancel.",
    matcher.NOT_A_MAKER: "Only a maker account may rest orders on a combo.",
}


@prepared
def makers_among(account_ids: list[int]) -> QuerySet[Account, tuple[int]]:
    return Account.objects.filter(pk__in=account_ids, is_maker=True).values_list("pk")


def new_order(account_id: int, price: Decimal | None, quantity: Decimal, **fields: Any) -> Order:
    """Unsaved."""
    return sql.new(
        Order,
        account_id=account_id,
        price_micros=None if price is None else int(price * DOLLAR),
        quantity=int(quantity),
        maker_fee_ppm=settings.RFS_MAKER_FEE_PPM,
        **fields,
    )


class Intake:
    """`books` are the lookup keys and the ids of the contracts that the write may touch."""

    def __init__(
        self, write: Write, books: Collection[str | int], traders: Iterable[int], most_fills: int
    ) -> None:
        catalogue = Catalogue.current()
        self.contracts = catalogue.contracts(books)
        self.changes = BookChanges(write, self.contracts.values(), catalogue)
        self._legs = catalogue.legs(self.contracts.values())
        self._standing = Standing(write.now, catalogue)
        self._statuses: dict[int, Status] = {}
        self._traders, self._most_fills = list(set(traders)), most_fills

    def contract(self, symbol: str) -> Contract:
        if (contract := self.contracts.get(lookup_key(symbol))) is None:
            raise Rejected("UnknownInstrument", f"No contract has the symbol {quoted(symbol)}.")
        return contract

    def placed(
        self, order: Order, *, is_repeat: bool = False, since: Progress | None = None
    ) -> Placed:
        contract = self.changes.contract(order.contract_id)
        legs, progress = self._legs[contract.pk], Progress.of(order, since)
        return Placed(self.changes.groups.joined(order), contract, legs, is_repeat, progress)

    def place(
        self,
        order: Order,
        *,
        may_cross: bool = True,
        reduces_reserved: bool = False,
        refused_if_idle: bool = False,
    ) -> None:
        """`may_cross` is False where the caller knows that nothing on the book is in its way.

        The other two are as in `Instruction`.
        """
        changes = self.changes
        check_expiry(order.expires_at, changes.write.now)
        order.created_at = changes.write.now
        order.rounds_fees_once = rules.rounds_fees_once(changes.contract(order.contract_id))
        match = self._judge(order, None, may_cross, reduces_reserved)
        if order.is_quote and match.cancel_reason:
            raise _would_not_rest(match.cancel_reason)
        if refused_if_idle and match.cancel_reason and not match.fills:
            _refuse_idle(order, match.cancel_reason)
        changes.accept(order)
        self._carry_out(order, match)

    def amend(self, order: Order, amendment: Amendment, *, may_cross: bool = True) -> None:
        changes = self.changes
        changes.cancel_if_lapsed(order)
        require_resting(order)
        price, quantity, expires_at = self._new_terms(order, amendment)
        name = amendment.client_order_id
        if quantity == order.filled:
            changes.cancel(order, BY_OWNER, name)
        elif price == order.price_micros and quantity <= order.quantity:
            order.expires_at = expires_at
            changes.shrink(order, order.quantity - quantity, name)
        else:
            trial = copy(order)
            trial.price_micros, trial.quantity = price, quantity
            match = self._judge(trial, order, may_cross)
            if match.cancel_reason:
                raise _would_not_rest(match.cancel_reason)
            order.expires_at = expires_at
            changes.reprice(order, price, trial.quantity, name)
            self._carry_out(order, match)

    def decrease(self, order: Order, decrease: Decrease) -> None:
        self.changes.cancel_if_lapsed(order)
        require_resting(order)
        by = (decrease.by or 0) if decrease.to is None else order.remaining - decrease.to
        if by < 0:
            raise Rejected("InvalidQuantity", f"Only {order.remaining} remain.")
        if by >= order.remaining:
            self.changes.cancel(order, BY_OWNER)
        else:
            self.changes.shrink(order, by)

    def _new_terms(self, order: Order, new: Amendment) -> tuple[int, int, datetime | None]:
        quantity = Decimal(order.quantity) if new.quantity is None else new.quantity
        check_size_and_price(quantity, new.price, self.changes.contract(order.contract_id))
        check_expiry(new.expires_at, self.changes.write.now)
        if quantity < order.filled:
            message = f"The quantity is the order's total, and {order.filled} have filled."
            raise Rejected("QuantityBelowFilled", message)
        assert order.price_micros, "a resting order has a price"
        price = int(new.price * DOLLAR) if new.price else order.price_micros
        if new.price and new.is_priced_in_yes:
            price = order.in_own_terms(price)
        expires_at = None if new.clears_expiry else new.expires_at or order.expires_at
        return price, int(quantity), expires_at

    def _judge(
        self, order: Order, replacing: Order | None, may_cross: bool, reduces_reserved: bool = False
    ) -> matcher.Match[Order]:
        contract = self.changes.contract(order.contract_id)
        self.require_open(order.account_id, contract)
        if order.reduce_only:
            self._cut_to_position(order, replacing, reduces_reserved)
        may_rest = not contract.is_combo or not order.may_rest or order.account_id in self._makers
        return judge_order(
            self.changes,
            order,
            may_rest=may_rest,
            most_fills=self._most_fills,
            replacing=replacing,
            may_cross=may_cross,
        )

    def require_open(self, account_id: int, contract: Contract) -> None:
        if account_id in self._yet_to_accept:
            raise terms.NotAccepted
        if contract.pk not in self._statuses:
            self._statuses[contract.pk] = self._standing.of(contract, self._legs[contract.pk])
        if (status := self._statuses[contract.pk]) != Status.ACTIVE:
            if contract.status == Status.ACTIVE:
                self.changes.write.then(store_what_time_has_changed)
            raise MarketNotOpen(contract.symbol, status)

    def _cut_to_position(
        self, order: Order, replacing: Order | None, reduces_reserved: bool
    ) -> None:
        if reduces_reserved and not order.may_rest:
            position = self.changes.position(order.account_id, order.contract_id)
            closable = min(order.remaining, position.closable_by(order.is_bid))
        else:
            closable = self.changes.coverable(order, replacing)
        if not closable:
            message = "You have no position that it would close, or other orders reserve all of it."
            raise Rejected(NOTHING_TO_REDUCE, message)
        order.change_terms(order.price_micros, order.filled + closable)

    def _carry_out(self, order: Order, match: matcher.Match[Order]) -> None:
        changes = self.changes
        changes.execute(order, match.fills)
        for passed, reason in match.passed:
            if not passed.ended_at:
                changes.cancel(passed, reason)
        if match.cancel_reason:
            changes.cancel(order, match.cancel_reason)
        elif order.remaining:
            changes.rest(order)

    @cached_property
    def _makers(self) -> set[int]:
        """Read under the lock, since a socket's account is as old as the socket."""
        return {pk for (pk,) in makers_among(self._traders)}

    @cached_property
    def _yet_to_accept(self) -> set[int]:
        return terms.yet_to_accept(self._traders)


def _refuse_idle(order: Order, reason: str) -> None:
    """An ordinary order that gives way to its owner's, or finds nothing, has done as it asked."""
    if order.time_in_force == matcher.FILL_OR_KILL:
        message = _WHY_NOT_RESTED.get(reason, "It cannot all be filled at once within its price.")
        raise Rejected(matcher.WOULD_NOT_FILL, message)
    if reason == matcher.NOT_A_MAKER:
        raise _would_not_rest(reason)
    if order.time_in_force == matcher.MAKER_OR_CANCEL:
        raise Rejected(matcher.WOULD_TAKE, _would_not_rest(reason).message)


def _would_not_rest(reason: str) -> Rejected:
    return Rejected(reason, _WHY_NOT_RESTED.get(reason, "What it did not fill could not rest."))
