"""The house's group at the venue: one budget behind all its orders, and a stop to any sweep."""

import asyncio
from contextlib import suppress

from combos.core.money import CENT, DOLLAR, format_micros, parse_micros
from rfs.house.books.keeper import BookKeeper
from rfs.house.desk import GROUP, PriceDesk
from rfs.house.status import say
from rfs.house.wire import MARKETS, Hopeless, Link, Message, VenueApi, VenueRefused

PAUSE_SECONDS = 5
_CHECK_SECONDS, _BETWEEN_CHECKS_SECONDS = 5, 1
_NAME = {"groupId": GROUP}


class GroupBudget:
    def __init__(self, desk: PriceDesk, link: Link, keeper: BookKeeper) -> None:
        self._desk, self._link, self._keeper = desk, link, keeper
        self._group: Message = {}
        self._is_short = asyncio.Event()
        # Enough that no one order comes near to emptying it.
        self._wanted = max(desk.risk.limits["total"], 4 * desk.risk.limits["combo"])

    async def withdraw_everything(self) -> None:
        """Including whatever an earlier connection left, so that no fill can follow."""
        if not self._desk.is_dry_run:
            await self._link.call("group.set", _NAME)
            self._group = await self._link.call("group.trip", _NAME)
            await self._link.call("order.cancel_all", {"quotes": True})

    async def cash(self) -> int:
        """All that no bet has taken."""
        (balance,) = await self._desk.api.read("POST", "/v1/balances")
        return parse_micros(balance["available"]) + self._left

    async def fund(self) -> None:
        """It leaves a quarter of its cash free, since a firm quote cannot draw on a budget."""
        if self._desk.is_dry_run:
            self._desk.budget_left = self._wanted
            return
        target = min(self._wanted, await self.cash() * 3 // 4) // CENT * CENT
        sweep = {"maxPerLeg": format_micros(int(self._desk.config.limits.sweep * DOLLAR))}
        # Its cash may have changed since it was read.
        with suppress(VenueRefused):
            if self._is_open and target > self._left * 5 // 4:
                # A reset would also clear what the group has counted towards a sweep.
                budget = parse_micros(self._group["budget"]) - self._left + target
                await self._link.call("group.set", _NAME | {"budget": format_micros(budget)})
            elif target and not self._is_open:
                await self._link.call(
                    "group.set", _NAME | sweep | {"budget": format_micros(target)}
                )
                await self._link.call("group.reset", _NAME)
        await self._link.catch_up()

    async def keep_funded(self) -> None:
        while not self._desk.is_dry_run:
            with suppress(TimeoutError):
                async with asyncio.timeout(_CHECK_SECONDS):
                    await self._is_short.wait()
            self._is_short.clear()
            if self._desk.is_swept:
                say(f"A sweep of {self._group['trippedLeg']} stops it for {PAUSE_SECONDS} s.")
                await asyncio.sleep(PAUSE_SECONDS)
                self._desk.is_swept = False
                self._keeper.set_all_again()
            if self._needs_funds:
                await self.fund()
                await asyncio.sleep(_BETWEEN_CHECKS_SECONDS)

    def on_frame(self, frame: Message) -> None:
        if frame["groupId"] != GROUP:
            return
        was_open, had = self._is_open, self._left
        if frame["state"] == "deleted" or (was_open and frame["trippedBy"] == "owner"):
            raise Hopeless(
                f"Something else has stopped the group {GROUP!r}. "
                "Has another house started on this account?"
            )
        self._group = frame
        self._desk.budget_left = self._left if self._is_open else 0
        self._desk.is_swept |= was_open and frame["trippedBy"] == "leg"
        if self._needs_funds:
            self._is_short.set()
        if self._is_open != was_open:
            self._keeper.set_all_again()
        elif self._left > had:
            self._keeper.offer_more()

    @property
    def _needs_funds(self) -> bool:
        return not self._is_open or self._left < self._wanted // 2

    @property
    def _is_open(self) -> bool:
        return self._group.get("state") == "active"

    @property
    def _left(self) -> int:
        return parse_micros(self._group.get("budgetLeft") or "0")


async def close_group(api: VenueApi) -> None:
    """Its quotes would otherwise stand with nobody to confirm them, and its budget stay held."""
    await api.call("POST", f"{MARKETS}/groups/delete", _NAME)
    await api.call("POST", f"{MARKETS}/order/cancel-all", {"quotes": True})
