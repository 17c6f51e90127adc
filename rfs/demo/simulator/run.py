"""Plays a script. Makers and takers use the public API, and the operator's part the services."""

import threading
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal

import httpx
from waffle.models import Flag
from websockets import WebSocketException

from combos.accounts.services import IssuedKey, issue_key
from combos.catalog.halts import place_halt, resume_trading
from combos.catalog.models import HaltReason
from combos.catalog.results.resolving import resolve_contract
from combos.catalog.selectors import find_contract
from combos.core import clock
from rfs.demo import bots
from rfs.demo.flow import Wish, booked_step
from rfs.demo.maker import Legs, VenueSocket, make_markets, stay_connected
from rfs.demo.people import funded_account
from rfs.demo.simulator import relay
from rfs.demo.simulator.leg_books import keep_books
from rfs.demo.simulator.processes import Child, RunFailed, Server, start_bot
from rfs.demo.simulator.script import REQUESTS_PER_OUTAGE, PlannedFault, Script
from rfs.demo.takers import Crowd, by_the_clock
from rfs.flags import RFS_FLAG
from rfs.quotes.apps import AUCTIONS_FLAG

# A maker's. Each of its offers on a long shot holds all that it could pay.
DEPOSIT_DOLLARS = 10_000_000_000
_TAKERS_DOLLARS = 5_000_000
BOT_START_SECONDS = 30
PERSON_START_SECONDS = 3600
BOT_RETURN_SECONDS = 8
# For a bot that subscribes to its streams one at a time, or has a replay to work through.
_SETTLING_IN_SECONDS = 0.5
_HOUSE_EDGE = Decimal("0.015")
_HOUSE_SIZE = 200


@dataclass(frozen=True)
class Sent:
    wish: Wish
    id: str
    symbol: str

    @property
    def stream(self) -> str:
        if not self.wish.is_auction:
            return relay.REQUESTS
        return relay.BUY_AUCTIONS if self.wish.is_buy else relay.SELL_AUCTIONS


@dataclass
class Record:
    """What scoring needs to know, and the database does not."""

    bot_id: int
    house_id: int
    sent: list[Sent] = field(default_factory=list)
    # Announced on a stream that the bot follows, and never sent to it.
    missed: int = 0
    # When each step after the first began.
    step_times: list[datetime] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


def _funded(name: str, *, maker: bool) -> IssuedKey:
    return issue_key(
        funded_account(name, DEPOSIT_DOLLARS if maker else _TAKERS_DOLLARS, maker=maker)
    )


@contextmanager
def running(script: Script, *, with_faults: bool) -> Iterator["Run"]:
    """A venue that is ready for the bot. All that it starts is stopped afterwards."""
    Flag.objects.filter(name__in=[RFS_FLAG, AUCTIONS_FLAG]).update(everyone=True)
    with ExitStack() as stack:
        stack.callback((server := Server()).kill)
        server.wait_until_ready()
        try:
            yield Run(script, server, stack, with_faults=with_faults)
        except (httpx.TransportError, WebSocketException, ConnectionError) as error:
            server.child.check()
            raise server.child.failure(f"stopped answering ({error!r})") from error


class Run:
    def __init__(
        self, script: Script, server: Server, stack: ExitStack, *, with_faults: bool
    ) -> None:
        self._script, self._server, self._stack = script, server, stack
        self._faults = list(PlannedFault) if with_faults else []

        self._bot: Child | None = None
        self._relay = relay.Relay(server.port)
        stack.callback(self._relay.cut)
        key = _funded("bot", maker=True)
        self.variables = {
            "VENUE": f"127.0.0.1:{self._relay.port}",
            "TOKEN": key.token,
            "API_KEY": key.key.key,
            "API_SECRET": key.secret,
        }
        # Of the request before which the bot is let back in.
        self._outage_ends: int | None = None
        self._bot_is_expected = True

        self._crowd = stack.enter_context(closing(Crowd(server.address)))
        self._takers: list[IssuedKey] = []
        self._times_asked: Counter[frozenset[tuple[str, bool]]] = Counter()

        leg_maker = _funded("leg-maker", maker=True)
        self._leg_maker = stack.enter_context(bots.http_client(server.address, leg_maker.token))
        self._house, self._house_is_listening = _funded("house", maker=True), threading.Event()
        self.record = Record(key.key.account_id, self._house.key.account_id)
        self._move_leg_books()
        threading.Thread(target=self._be_the_house, daemon=True).start()
        self._wait_for_the_house()

    @property
    def _step(self) -> int:
        return len(self.record.step_times)

    @property
    def bot_output(self) -> str | None:
        return self._bot.last_output() if self._bot else None

    def start_bot(self, command: str, environment: Mapping[str, str]) -> None:
        self._bot = start_bot(command, environment)
        self._stack.callback(self._bot.stop)

    def wait_for_the_bot(self) -> None:
        seconds = BOT_START_SECONDS if self._bot else PERSON_START_SECONDS
        if not self._wait_for(self._relay.subscribed, seconds):
            what = f"did not connect and subscribe to requests or auctions within {seconds} s"
            raise self._bot.failure(what) if self._bot else RunFailed(f"The bot {what}.")
        time.sleep(_SETTLING_IN_SECONDS)

    def play(self, per_second: float) -> Iterator[None]:
        """Yields after each request."""
        wishes = self._script.wishes
        for index in by_the_clock(len(wishes), per_second):
            self._check_on_children()
            if index == self._outage_ends:
                self._end_outage()
            for fault in self._faults:
                if index == fault.index(len(wishes)):
                    self._cause(fault, index)
            if wishes[index].step > self._step:
                self.record.step_times.append(clock.now())
                self._move_leg_books()
            self._ask(wishes[index])
            yield
        self._end_outage()
        self._crowd.let_finish()
        self._check_on_children()
        followed = [each for each in self.record.sent if each.stream in self._relay.streams]
        self.record.missed = sum(each.id not in self._relay.heard for each in followed)

    def resolve_everything(self) -> None:
        # Or the bot could trade on the first results.
        place_halt(None, HaltReason.MARKET_WIDE, placed_by="simulate")
        world = self._script.world
        for symbol in world.symbols:
            if not find_contract(symbol).result:
                resolve_contract(symbol, world.result(symbol))

    def _ask(self, wish: Wish) -> None:
        # One account's second request for a combo would be announced to nobody.
        earlier = self._times_asked[combo := frozenset(wish.legs)]
        self._times_asked[combo] += 1
        if earlier == len(self._takers):
            self._takers.append(_funded(f"taker-{earlier}", maker=False))
        if asked := self._crowd.ask(self._takers[earlier].token, wish):
            request_id = asked["rfqId" if wish.is_auction else "rfsId"]
            self.record.sent.append(Sent(wish, request_id, asked["comboSymbol"]))

    def _move_leg_books(self) -> None:
        keep_books(self._leg_maker, self._script.world.cents(booked_step(self._step)))

    def _be_the_house(self) -> None:
        """The example maker, but it knows how legs are correlated, and asks more for its risk."""

        def fair_price(legs: Legs) -> Decimal:
            return Decimal(self._script.world.probability(legs, booked_step(self._step)))

        def trade(venue: VenueSocket) -> None:
            self._house_is_listening.set()
            make_markets(venue, _HOUSE_EDGE, _HOUSE_SIZE, fair_price, bots.HOUSE_PER_LEG)

        stay_connected(f"ws://{self._server.address}/", self._house.token, trade, lambda _: None)

    def _wait_for_the_house(self) -> None:
        if not self._wait_for(self._house_is_listening, BOT_START_SECONDS):
            raise self._server.child.failure("could not be reached by the house maker")

    def _cause(self, fault: PlannedFault, index: int) -> None:
        script = self._script
        halted = " and ".join(script.legs_to_halt)
        if fault is not PlannedFault.RESUME:
            # So that no request is lost to the fault itself.
            self._crowd.let_finish()
        match fault:
            case PlannedFault.HALT:
                for contract in map(find_contract, script.legs_to_halt):
                    place_halt(contract, HaltReason.DATA_INTEGRITY, placed_by="simulate")
                what = f"halted {halted}"
            case PlannedFault.RESUME:
                for contract in map(find_contract, script.legs_to_halt):
                    resume_trading(contract)
                what = f"resumed {halted}"
            case PlannedFault.VOID:
                price = None if script.void_price is None else str(script.void_price)
                resolve_contract(script.leg_to_void, "void", void_price=price)
                what = f"voided {script.leg_to_void}"
                what += f", which drops out at {price}" if price else ""
            case PlannedFault.DROP:
                self._begin_outage(index)
                what = "dropped the bot's connections"
            case PlannedFault.RESTART:
                self._house_is_listening.clear()
                self._server.kill()
                self._begin_outage(index)
                self._server.restart()
                self._wait_for_the_house()
                what = "killed and restarted the server"
        self.record.faults.append(f"Before request {index + 1}: {what}.")

    def _begin_outage(self, index: int) -> None:
        self._relay.cut()
        self._outage_ends = index + REQUESTS_PER_OUTAGE

    def _end_outage(self) -> None:
        if self._outage_ends is None:
            return
        self._outage_ends = None
        self._relay.mend()
        if self._bot_is_expected and not self._wait_for(self._relay.subscribed, BOT_RETURN_SECONDS):
            self._bot_is_expected = False
            self.record.faults.append(f"The bot was not back within {BOT_RETURN_SECONDS} s.")
        time.sleep(_SETTLING_IN_SECONDS)

    def _wait_for(self, event: threading.Event, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not event.wait(0.05) and time.monotonic() < deadline:
            self._check_on_children()
        return event.is_set()

    def _check_on_children(self) -> None:
        self._server.child.check()
        if self._bot:
            self._bot.check()
