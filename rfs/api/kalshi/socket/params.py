"""The commands' parameters, and the markets that they name."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from combos.catalog.models import Contract
from combos.catalog.selectors import contracts_by_id, contracts_by_key
from combos.catalog.symbols import lookup_key
from combos.core.refusals import quoted
from rfs.api.common import shapes
from rfs.api.common.fields import MAX_ID, OPTIONAL, Boolean, Items, Shape, Text, Uuid, Whole
from rfs.api.kalshi.fields import Ticker
from rfs.api.kalshi.socket.channels import Shard
from rfs.api.kalshi.socket.errors import Code, CommandError
from rfs.api.kalshi.socket.subscriptions import MOST_SUBSCRIPTIONS
from rfs.api.kalshi.wire import Id

MOST_NAMED = 1000
_MOST_SHARDS = 100


class _Naming(Shape):
    market_ticker = Ticker(allow_blank=True, **OPTIONAL)
    market_tickers = Items(child=Ticker(), **OPTIONAL)
    market_id = Uuid(**OPTIONAL)
    market_ids = Items(child=Uuid(), **OPTIONAL)
    send_initial_snapshot = Boolean(**OPTIONAL)
    skip_ticker_ack = Boolean(**OPTIONAL)


class Subscribing(_Naming):
    channels = Items(child=Text(), max_length=100, **OPTIONAL)
    use_yes_price = Boolean(**OPTIONAL)
    shard_factor = Whole(**OPTIONAL)
    shard_key = Whole(**OPTIONAL)


class Unsubscribing(Shape):
    sids = Items(child=Whole(max_value=MAX_ID), max_length=MOST_SUBSCRIPTIONS, **OPTIONAL)


class Updating(_Naming, Unsubscribing):
    sid = Whole(max_value=MAX_ID, **OPTIONAL)
    action = Text(allow_blank=True, **OPTIONAL)


def read(shape: type[Shape], params: Any) -> Any:
    if params is None:
        raise CommandError(Code.NO_PARAMS, "This command needs params.")
    return shapes.read(shape, params)


def shard_in(params: Mapping[str, Any]) -> Shard | None:
    factor, key = params["shard_factor"], params["shard_key"]
    if factor is None:
        if key is not None:
            raise CommandError(Code.NO_SHARD_FACTOR, "shard_key needs a shard_factor.")
        return None
    if not 1 <= factor <= _MOST_SHARDS:
        code = Code.SHARD_FACTOR_TOO_LOW if factor < 1 else Code.SHARD_FACTOR_TOO_HIGH
        raise CommandError(code, f"shard_factor: Must be from 1 to {_MOST_SHARDS}.")
    if not 0 <= (key or 0) < factor:
        raise CommandError(Code.BAD_SHARD_KEY, f"shard_key: Must be from 0 to {factor - 1}.")
    return Shard(key or 0, factor) if factor > 1 else None


@dataclass(frozen=True)
class Named:
    """The markets in a command, as it wrote them, by their keys and by their contracts' ids."""

    tickers: dict[str, str]
    ids: dict[int, UUID]

    @classmethod
    def within(cls, params: Mapping[str, Any]) -> "Named":
        tickers = list(filter(None, [params["market_ticker"], *(params["market_tickers"] or ())]))
        ids = list(filter(None, [params["market_id"], *(params["market_ids"] or ())]))
        if len(tickers) + len(ids) > MOST_NAMED:
            raise CommandError(Code.TOO_MANY_MARKETS, f"A command may name {MOST_NAMED} markets.")
        return cls(
            {lookup_key(each): each for each in tickers},
            {Id.MARKET.number_in(each): each for each in ids},
        )

    def __bool__(self) -> bool:
        return bool(self.tickers or self.ids)

    def includes(self, ticker: str, contract_id: int) -> bool:
        return lookup_key(ticker) in self.tickers or contract_id in self.ids

    def contracts(self) -> list[Contract]:
        """In the command's order."""
        by_key = {each.key: each for each in contracts_by_key(list(self.tickers))}
        by_id = {each.pk: each for each in contracts_by_id(list(self.ids))}
        for key, ticker in self.tickers.items():
            if key not in by_key:
                message = f"No market has the ticker {quoted(ticker)}."
                raise CommandError(Code.UNKNOWN_MARKET, message, market_ticker=ticker)
        for number, uuid in self.ids.items():
            if number not in by_id:
                message = f"No market has the id {uuid}."
                raise CommandError(Code.UNKNOWN_MARKET, message, market_id=str(uuid))
        found = [*(by_key[key] for key in self.tickers), *(by_id[number] for number in self.ids)]
        return list(dict.fromkeys(found))
