"""An account's cash, over REST and as a stream."""

import re

import orjson
from rest_framework.request import Request
from rest_framework.response import Response

from combos.accounts.ledger import balance_frame, balance_topic, wallet_of
from combos.accounts.sockets import caller_of
from combos.accounts.views import OwnAccountQuery, PrivateView
from combos.core import clock
from combos.feed import log
from combos.feed.consumer import FeedConsumer
from combos.feed.models import LogEntry
from combos.feed.outlets import Outlet
from combos.feed.registry import Offer, stream_names
from combos.feed.streams import Options, Stream
from combos.wire import jsontext
from combos.wire.fields import OPTIONAL, Dollars, Shape, Switch, Text
from combos.wire.openapi import documented
from combos.wire.shapes import show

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


class BalanceEachSecond(Stream):
    tick_tenths = 10

    def __init__(self, account_id: int, position: int, frame: dict[str, object]) -> None:
        super().__init__(balance_topic(account_id), position=position)
        self._frame = frame

    def render(self, entry: LogEntry) -> None:
        self._frame = orjson.loads(entry.frame)

    def greet(self, outlet: Outlet, options: Options) -> None:
        outlet.send(self._current())

    def tick(self) -> None:
        self.broadcast(self._current())

    def _current(self) -> bytes:
        return jsontext.encode(self._frame | {"E": clock.nanoseconds(clock.now())})


@stream_names(r"balances@account(@1s)?")
async def open_balances(connection: FeedConsumer, match: re.Match[str]) -> Offer:
    account_id = caller_of(connection).account.pk
    if not match[1]:
        return Offer(match[0], Stream(balance_topic(account_id)))
    position, wallet = await log.read_with_position(lambda: wallet_of(account_id))
    return Offer(
        match[0], BalanceEachSecond(account_id, position, balance_frame(wallet, clock.now()))
    )
