"""An account's cash, over REST and as a stream."""

import re
from collections.abc import Iterable
from datetime import datetime
from typing import Any

from rest_framework.request import Request
from rest_framework.response import Response

from combos.accounts.ledger import BalanceChanged, balance_topic, wallet_of
from combos.core import clock, jsontext
from combos.core.money import format_micros
from combos.feed import log
from combos.feed.events import Logged
from combos.feed.outlets import Outlet
from combos.feed.rendering import OfferedStream, Options, Stream
from rfs.api.common.fields import OPTIONAL, Dollars, Shape, Switch, Text
from rfs.api.common.openapi import documented
from rfs.api.common.shapes import show
from rfs.api.common.sockets import ClientSocket, caller_of, stream_names
from rfs.api.common.views import OwnAccountQuery, PrivateView

_NOTHING_PENDING = {"pendingWithdrawal": "0.00", "pendingDeposit": "0.00"}


class Balance(Shape):
    type = Text(default="exchange")
    currency = Text(default="USD")
    amount = Dollars(source="balance_micros")
    available = Dollars(source="available_micros")
    availableForWithdrawal = Dollars(source="withdrawable_micros")
    pendingWithdrawal = Dollars(required=False)
    pendingDeposit = Dollars(required=False)


class BalanceQuery(OwnAccountQuery):
    showPendingBalances = Switch(help_text="Always zero: money moves at once.", **OPTIONAL)


class Balances(PrivateView):
    @documented("Get your balance", Balance(many=True), body=BalanceQuery)
    def post(self, request: Request) -> Response:
        query, wallet = self.query(BalanceQuery), wallet_of(self.caller.account.pk)
        pending = _NOTHING_PENDING if query["showPendingBalances"] else {}
        return Response([show(Balance, wallet) | pending])


def balance_update(balance: BalanceChanged, now: datetime) -> dict[str, Any]:
    free, total = format_micros(balance.available_micros), format_micros(balance.total_micros)
    at = clock.nanoseconds(now)
    return {"e": "balanceUpdate", "E": at, "u": at, "B": [{"a": "USD", "f": free, "c": total}]}


class BalanceUpdates(Stream):
    def frames(self, logged: Logged[BalanceChanged]) -> Iterable[bytes]:
        yield jsontext.encode(balance_update(logged.event, logged.at))


class BalanceEachSecond(Stream):
    tick_tenths = 10

    def __init__(self, account_id: int, position: int, frame: dict[str, object]) -> None:
        super().__init__(balance_topic(account_id), position=position)
        self._frame = frame

    def frames(self, logged: Logged[BalanceChanged]) -> Iterable[bytes]:
        self._frame = balance_update(logged.event, logged.at)
        return ()

    def greet(self, outlet: Outlet, options: Options) -> None:
        outlet.send(self._current())

    def tick(self) -> None:
        self.broadcast(self._current())

    def _current(self) -> bytes:
        return jsontext.encode(self._frame | {"E": clock.nanoseconds(clock.now())})


@stream_names(r"balances@account(@1s)?")
async def open_balances(connection: ClientSocket, match: re.Match[str]) -> OfferedStream:
    account_id = caller_of(connection).account.pk
    if not match[1]:
        return OfferedStream(match[0], BalanceUpdates(balance_topic(account_id)))
    position, wallet = await log.read_with_position(lambda: wallet_of(account_id))
    frame = balance_update(BalanceChanged.of(wallet), clock.now())
    return OfferedStream(match[0], BalanceEachSecond(account_id, position, frame))
