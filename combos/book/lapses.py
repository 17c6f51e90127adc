"""Whether an order whose row is still open can fill.

Rows are cancelled a moment after their cause, and in turns. Whatever meets an order asks here
first, so an expiry, a mass cancel, a trip or a halt binds at its instant.
"""

from collections.abc import Callable, Sequence
from datetime import datetime

from django.db.models import QuerySet
from django.utils.functional import cached_property

from combos.book.models import MassCancel, OffBookQuote, Order, unfinished_mass_cancels
from combos.book.refusals import EXPIRED, HALTED
from combos.catalog.models import Contract
from combos.catalog.remembered import Catalogue
from combos.core.sql import prepared


@prepared
def _owners() -> QuerySet[MassCancel, tuple[int | None]]:
    return unfinished_mass_cancels().values_list("account_id").distinct()


@prepared
def _of_account(account_id: int) -> QuerySet[MassCancel]:
    return unfinished_mass_cancels().filter(account=account_id).order_by("pk")


@prepared
def _of_halts() -> QuerySet[MassCancel]:
    return unfinished_mass_cancels().filter(account=None)


class Lapses:
    """For one write. While no mass cancel is unfinished, it costs one query."""

    def __init__(self, now: datetime, catalogue: Catalogue | None = None) -> None:
        self._now, self._given_catalogue = now, catalogue
        self._read: dict[int | None, list[MassCancel]] = {}

    @cached_property
    def catalogue(self) -> Catalogue:
        return self._given_catalogue or Catalogue.current()

    def reason(self, order: Order, contract: Contract) -> str | None:
        if order.expires_at and order.expires_at <= self._now:
            return EXPIRED
        for owner in (order.account_id, None) if order.cancel_on_halt else (order.account_id,):
            for each in self._of(owner):
                if each.covers(order, self.catalogue.singles_in(contract)):
                    return each.reason
        return HALTED if order.cancel_on_halt and self._outlasted_a_halt(order, contract) else None

    def has_mass_cancels(self, maker_id: int) -> bool:
        return bool(self._of(maker_id))

    def is_withdrawn(self, maker_id: int, quote: Callable[[Catalogue], OffBookQuote]) -> bool:
        return any(each.covers_quote(quote(self.catalogue)) for each in self._of(maker_id))

    def _of(self, account_id: int | None) -> Sequence[MassCancel]:
        if (account_id,) not in self._owners:
            return ()
        if account_id not in self._read:
            self._read[account_id] = _of_account(account_id) if account_id else _of_halts()
        return self._read[account_id]

    @cached_property
    def _owners(self) -> set[tuple[int | None]]:
        return set(_owners())

    def _outlasted_a_halt(self, order: Order, contract: Contract) -> bool:
        """A scheduled one may begin, and even end, before any write has recorded it."""
        halts = self.catalogue.halts
        return halts.exist and any(
            order.created_at <= starts_at <= self._now
            for each in {contract, *self.catalogue.singles_in(contract)}
            for _, starts_at, _ in halts.on(each)
        )
