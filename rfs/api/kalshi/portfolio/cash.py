"""The balance, and the money that came in and went out."""

from typing import Any

from rest_framework.request import Request
from rest_framework.response import Response

from combos.accounts.indexes import along
from combos.accounts.ledger import wallet_of
from combos.accounts.models import House, Transfer
from combos.accounts.public_keys import KeyScope
from combos.accounts.sifting import Sifted, in_order
from combos.book import holdings
from combos.core import clock
from combos.core.locks import snapshot
from combos.core.money import CENT
from rfs.api.kalshi.fields import Paged, Routed, page, page_size
from rfs.api.kalshi.views import KalshiView
from rfs.api.kalshi.wire import Id, dollars


def _breakdown(micros: int) -> list[dict[str, Any]]:
    return [{"exchange_index": 0, "balance": dollars(micros)}]


class Balance(KalshiView):
    read_scope = KeyScope.READ_BALANCE

    def get(self, request: Request) -> Response:
        self.query(Routed)
        with snapshot():
            available = wallet_of(self.account.pk).available_micros
            value = holdings.value_at_last_prices(self.account.pk)
        return Response(
            {
                "balance": available // CENT,
                "balance_dollars": dollars(available),
                "portfolio_value": value // CENT,
                "updated_ts": clock.seconds(clock.now()),
                "balance_breakdown": _breakdown(available),
            }
        )


class RestingValue(KalshiView):
    def get(self, request: Request) -> Response:
        self.query(Routed)
        value = holdings.value_of_resting_orders(self.account.pk)
        return Response(
            {
                "total_resting_order_value": value // CENT,
                "resting_order_value_breakdown": _breakdown(value),
            }
        )


class _TransferQuery(Paged):
    limit = page_size(most=500)


def _transfer(entry: Transfer) -> dict[str, Any]:
    at = clock.seconds(entry.created_at)
    return {
        "id": Id.TRANSFER.of(entry.pk),
        "status": "applied",
        # The venue has no payment rails, and Kalshi no word for that.
        "type": "wire",
        "amount_cents": entry.micros // CENT,
        "fee_cents": 0,
        "created_ts": at,
        "finalized_ts": at,
    }


class _TransferList(KalshiView):
    def transfers(self, name: str, source: int, target: int) -> Response:
        everyones = Transfer.objects.all()
        entries = Sifted(
            everyones.filter(source=source, target=target).order_by("-pk"),
            [
                in_order(along(everyones, "source_id", source, "-pk")),
                in_order(along(everyones, "target_id", target, "-pk")),
            ],
        )
        found, cursor = page(entries, self.query(_TransferQuery))
        return Response({name: list(map(_transfer, found)), "cursor": cursor})


class Deposits(_TransferList):
    def get(self, request: Request) -> Response:
        return self.transfers("deposits", House.OUTSIDE.value, self.account.pk)


class Withdrawals(_TransferList):
    def get(self, request: Request) -> Response:
        return self.transfers("withdrawals", self.account.pk, House.OUTSIDE.value)
