"""Order groups, which are the venue's own with a limit in contracts and Kalshi's window."""

import secrets
from contextlib import suppress
from typing import Any
from uuid import UUID

from rest_framework.exceptions import ValidationError
from rest_framework.request import Request
from rest_framework.response import Response

from combos.book import grouping
from combos.book.groups import find_group
from combos.book.mass_cancelling import finish_those_of
from combos.book.models import OrderGroup
from combos.core.logs import DATABASE_OUTAGES
from combos.core.refusals import Unavailable
from rfs.api.common.fields import OPTIONAL, Whole
from rfs.api.kalshi.fields import Count, Routed
from rfs.api.kalshi.orders.replies import limit_field
from rfs.api.kalshi.views import KalshiView
from rfs.api.kalshi.wire import Id

_WINDOW_MS = 15_000
_HIGHEST_LIMIT = 1_000_000


class _Limit(Routed):
    contracts_limit = Whole(**OPTIONAL)
    contracts_limit_fp = Count(**OPTIONAL)

    def validate(self, attrs: dict[str, Any]) -> int:
        given = {attrs["contracts_limit"], attrs["contracts_limit_fp"]} - {None}
        if len(given) != 1:
            raise ValidationError(
                "Give contracts_limit or contracts_limit_fp, or the same in both."
            )
        limit: int = given.pop()
        if not 1 <= limit <= _HIGHEST_LIMIT:
            raise ValidationError({"contracts_limit": f"Must be from 1 to {_HIGHEST_LIMIT}."})
        return limit


def _state(group: OrderGroup) -> dict[str, Any]:
    # Whatever its name, this field says whether the group has been triggered.
    shown = {"is_auto_cancel_enabled": bool(group.tripped_by), "exchange_index": 0}
    return shown | limit_field(group.max_contracts)


class _GroupView(KalshiView):
    wordings = {
        "UnknownGroup": (404, "not_found"),
        "TooManyGroups": (400, "too_many_order_groups"),
    }

    def admit(self) -> None:
        self.query(Routed)

    async def once_cancelled(self, group: OrderGroup) -> Response:
        """A trip binds at once. This waits for its orders' rows too, so that a read agrees."""
        if group.tripped_by:
            with suppress(Unavailable, *DATABASE_OUTAGES):
                await finish_those_of(self.account.pk)
        return Response({})


class GroupList(_GroupView):
    def get(self, request: Request) -> Response:
        groups = sorted(grouping.groups_of(self.account.pk), key=lambda group: -group.pk)
        shown = [{"id": Id.GROUP.of(group.pk)} | _state(group) for group in groups]
        return Response({"order_groups": shown})


class NewGroup(_GroupView):
    async def post(self, request: Request) -> Response:
        terms = {"max_contracts": self.body(_Limit), "window_ms": _WINDOW_MS}
        # The other doors know a group by a name.
        name = f"kalshi-{secrets.token_hex(12)}"
        group = await grouping.set_group(self.account.pk, name, terms)
        reply = {"order_group_id": Id.GROUP.of(group.pk), "subaccount": 0, "exchange_index": 0}
        return Response(reply, 201)


class OneGroup(_GroupView):
    def get(self, request: Request, group_id: UUID) -> Response:
        group = find_group(self.account.pk, Id.GROUP.number_in(group_id))
        orders = [Id.ORDER.of(pk) for pk in grouping.open_order_ids(group)]
        return Response(_state(group) | {"orders": orders})

    async def delete(self, request: Request, group_id: UUID) -> Response:
        group = await grouping.delete_group(self.account.pk, Id.GROUP.number_in(group_id))
        return await self.once_cancelled(group)


class TriggerGroup(_GroupView):
    async def put(self, request: Request, group_id: UUID) -> Response:
        group = await grouping.trip_group(self.account.pk, Id.GROUP.number_in(group_id))
        return await self.once_cancelled(group)


class ResetGroup(_GroupView):
    async def put(self, request: Request, group_id: UUID) -> Response:
        await grouping.reset_group(self.account.pk, Id.GROUP.number_in(group_id))
        return Response({})


class LimitGroup(_GroupView):
    async def put(self, request: Request, group_id: UUID) -> Response:
        number, limit = Id.GROUP.number_in(group_id), self.body(_Limit)
        return await self.once_cancelled(await grouping.limit_group(self.account.pk, number, limit))
