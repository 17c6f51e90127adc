"""The four commands. Each is checked and read whole before it changes or answers anything."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from combos.catalog.models import Contract
from combos.core import jsontext
from combos.core.refusals import Unavailable, quoted
from combos.feed import log
from combos.feed.hub import hub
from combos.feed.outlets import Outlet
from rfs.api.kalshi.socket import params as reading
from rfs.api.kalshi.socket.channels import Channel, Markets, MarketStream, Terms, channels
from rfs.api.kalshi.socket.errors import Code, CommandError
from rfs.api.kalshi.socket.params import Named
from rfs.api.kalshi.socket.subscriptions import Sids, Subscription, interests

_SNAPSHOT_ATTEMPTS = 5
_ACTIONS = ("add_markets", "delete_markets", "get_snapshot")

# A channel's streams with snapshots, by ticker.
Opened = dict[str, MarketStream]


class Command:
    """One command of one socket."""

    def __init__(self, number: int, outlet: Outlet, sids: Sids, account_id: int) -> None:
        self._number, self._outlet, self._sids = number, outlet, sids
        self._account_id = account_id

    async def run(self, name: object, params: Any) -> None:
        known: dict[str, Callable[[Any], Awaitable[None]]] = {
            "subscribe": self._subscribe,
            "unsubscribe": self._unsubscribe,
            "update_subscription": self._update,
            "list_subscriptions": self._list,
        }
        if not (isinstance(name, str) and name in known):
            raise CommandError(Code.UNKNOWN_COMMAND, f"cmd: Must be one of {', '.join(known)}.")
        await known[name](params)

    def _reply(self, kind: str, **fields: Any) -> None:
        self._outlet.send(jsontext.encode({"id": self._number, "type": kind, **fields}))

    async def _subscribe(self, raw: Any) -> None:
        params = reading.read(reading.Subscribing, raw)
        named, shard = Named.within(params), reading.shard_in(params)
        chosen = _channels(params["channels"], named)
        if shard and not any(each.is_sharded for each in chosen):
            raise CommandError(Code.BAD_PARAMETER, "shard_factor: These channels have no shards.")
        plain = Terms(0, self._account_id, None, None, bool(params["use_yes_price"]))
        asked = {
            channel: replace(plain, sid=sid, shard=shard if channel.is_sharded else None)
            for sid, channel in enumerate(chosen, self._sids.last + 1)
        }
        filtered = {
            each: asked[each] for each in chosen if named and each.markets != Markets.IGNORED
        }
        markets, opened = await _open(named, filtered)
        asked |= {each: replace(terms, markets=markets) for each, terms in filtered.items()}
        wanted = [each for channel in asked for each in interests(channel, asked[channel].markets)]
        self._sids.check_room_for(wanted, subscriptions=len(asked))

        for channel, terms in asked.items():
            is_terse = bool(params["skip_ticker_ack"])
            subscription = Subscription(channel, terms, self._outlet, is_terse=is_terse)
            self._sids.add(subscription, opened.get(channel, {}))
            self._reply("subscribed", msg={"channel": channel.name, "sid": terms.sid})
            if _begins_with_snapshots(channel, params):
                subscription.send_snapshots(opened.get(channel, {}).values())

    async def _unsubscribe(self, raw: Any) -> None:
        sids = reading.read(reading.Unsubscribing, raw)["sids"]
        if not sids:
            raise CommandError(Code.NO_SIDS, "sids: Give at least one.")
        for subscription in [self._sids.find(sid) for sid in dict.fromkeys(sids)]:
            self._sids.remove(subscription)
            self._reply("unsubscribed", **subscription.take_number())

    async def _list(self, raw: Any) -> None:
        await hub.catch_up()
        by_sid = self._sids.by_sid
        self._reply("ok", msg=[{"channel": by_sid[sid].channel.name, "sid": sid} for sid in by_sid])

    async def _update(self, raw: Any) -> None:
        params = reading.read(reading.Updating, raw)
        subscription = self._sids.find(_only_sid(params))
        channel, held = subscription.channel, subscription.terms.markets
        action, named = _action(params["action"], channel), Named.within(params)
        if not named:
            raise CommandError(Code.NO_MARKET, f"{action} needs market_tickers.")
        snapshots: Opened = {}
        if action == "delete_markets":
            self._delete_markets(subscription, named)
        else:
            markets, opened = await _open(named, {channel: subscription.terms})
            if action == "get_snapshot" or _begins_with_snapshots(channel, params):
                snapshots = opened[channel]
            if action == "add_markets" and held is not None:
                self._sids.check_room_for(interests(channel, markets.keys() - held.keys()))
                self._sids.change(subscription, {**held, **markets}, opened[channel])

        now_held = subscription.terms.markets
        is_terse = subscription.is_terse or params["skip_ticker_ack"] or now_held is None
        listed = {} if is_terse else {"msg": {"market_tickers": list(now_held or ())}}
        self._reply("ok", **subscription.take_number(), **listed)
        subscription.send_snapshots(snapshots.values())

    def _delete_markets(self, subscription: Subscription, named: Named) -> None:
        """It looks nothing up, so a market that the venue has since removed can be deleted too."""
        if (held := subscription.terms.markets) is None:
            message = "This subscription follows every market, so none can be deleted from it."
            raise CommandError(Code.BAD_PARAMETER, message)
        kept = {ticker: pk for ticker, pk in held.items() if not named.includes(ticker, pk)}
        self._sids.change(subscription, kept, {})


def _channels(names: Sequence[str] | None, named: Named) -> list[Channel]:
    if not names:
        raise CommandError(Code.NO_CHANNELS, "channels: Give at least one.")
    for name in names:
        if name not in channels:
            message = f"Unknown channel {quoted(name)}. There are {', '.join(sorted(channels))}."
            raise CommandError(Code.UNKNOWN_CHANNEL, message)
        if channels[name].markets == Markets.REQUIRED and not named:
            raise CommandError(Code.NO_MARKET, f"{name} needs market_tickers.")
    return [channels[name] for name in dict.fromkeys(names)]


def _only_sid(params: Mapping[str, Any]) -> int:
    sids: set[int] = {params["sid"], *(params["sids"] or ())} - {None}
    if len(sids) != 1:
        raise CommandError(Code.NOT_ONE_SID, "Give sid, or sids with exactly one entry.")
    return sids.pop()


def _action(action: str | None, channel: Channel) -> str:
    if not action:
        raise CommandError(Code.NO_ACTION, f"action: Give one of {', '.join(_ACTIONS)}.")
    if action not in _ACTIONS:
        raise CommandError(Code.BAD_ACTION, f"action: Must be one of {', '.join(_ACTIONS)}.")
    if channel.markets == Markets.IGNORED:
        raise CommandError(Code.BAD_ACTION, f"{channel.name} has no filter of markets.")
    if action == "get_snapshot" and not channel.open_markets:
        raise CommandError(Code.BAD_ACTION, f"{channel.name} has no snapshots.")
    return action


def _begins_with_snapshots(channel: Channel, params: Mapping[str, Any]) -> bool:
    """Numbered changes mean nothing without one."""
    return channel.has_seq or bool(params["send_initial_snapshot"])


async def _open(
    named: Named, asked: Mapping[Channel, Terms]
) -> tuple[dict[str, int], dict[Channel, Opened]]:
    """The named markets, and each channel's streams for them. Join these before the next await."""

    def read() -> tuple[list[Contract], dict[Channel, Opened]]:
        contracts = named.contracts()
        return contracts, {each: each.open(contracts, terms) for each, terms in asked.items()}

    # What committed before this command must not arrive as if it were new.
    await hub.catch_up()
    if not asked:
        return {}, {}
    for _ in range(_SNAPSHOT_ATTEMPTS):
        position, (contracts, opened) = await log.read_with_position(read)
        streams = [stream for each in opened.values() for stream in each.values()]
        for stream in streams:
            stream.position = position
        if not streams or await hub.can_continue(streams[0]):
            return {each.symbol: each.pk for each in contracts}, opened
    raise Unavailable("The venue is too busy to take a snapshot. Try again shortly.")
