"""Plays a script. Makers and takers use the public API, and the operator's part the services."""

import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager

import httpx
from waffle.models import Flag
from websockets import WebSocketException

from combos.accounts.services import IssuedKey, issue_key
from combos.book.models import open_positions
from combos.catalog.halts import place_halt, resume_trading
from combos.catalog.models import HaltReason
from combos.catalog.results.resolving import resolve_contract
from combos.catalog.selectors import find_contract
from combos.core import clock
from rfs.demo.bots import http_client
from rfs.demo.house import HouseProcess
from rfs.demo.kalshi_keys import new_kalshi_key
from rfs.demo.people import funded_account
from rfs.demo.simulator import relay
from rfs.demo.simulator.accounts import TakerAccounts
from rfs.demo.simulator.peaks import HOUSE_CONFIG
from rfs.demo.simulator.prices import publish_prices
from rfs.demo.simulator.processes import Child, RunFailed, Server, start_bot
from rfs.demo.simulator.record import DEPOSIT_DOLLARS, Record
from rfs.demo.simulator.script import REQUESTS_PER_OUTAGE, PlannedFault, Script
from rfs.demo.takers import Crowd, by_the_clock
from rfs.flags import KALSHI_FLAG, RFS_FLAG
from rfs.quotes.apps import AUCTIONS_FLAG

BOT_START_SECONDS = 30
PERSON_START_SECONDS = 3600
BOT_RETURN_SECONDS = 8
_HOUSE_START_SECONDS = 60
# For a bot that subscribes to its streams one at a time, or has a replay to work through.
_SETTLING_IN_SECONDS = 0.5


def _maker(name: str, *, employee: bool = False) -> IssuedKey:
    return issue_key(funded_account(name, DEPOSIT_DOLLARS, maker=True, employee=employee))


@contextmanager
def running(script: Script, *, with_faults: bool, exact_prices: bool = False) -> Iterator["Run"]:
    """A venue that is ready for the bot. All that it starts is stopped afterwards."""
    Flag.objects.filter(name__in=[RFS_FLAG, AUCTIONS_FLAG, KALSHI_FLAG]).update(everyone=True)
    with ExitStack() as stack:
        stack.callback((server := Server()).kill)
        server.wait_until_ready()
        try:
            yield Run(script, server, stack, with_faults=with_faults, exact_prices=exact_prices)
        except (httpx.TransportError, WebSocketException, ConnectionError) as error:
            server.child.check()
            raise server.child.failure(f"stopped answering ({error!r})") from error


class Run:
    def __init__(
        self,
        script: Script,
        server: Server,
        stack: ExitStack,
        *,
        with_faults: bool,
        exact_prices: bool = False,
    ) -> None:
        self._script, self._server, self._stack = script, server, stack
        self._faults = list(PlannedFault) if with_faults else []

        self._bot: Child | None = None
        self._relay = relay.Relay(server.port)
        stack.callback(self._relay.cut)
        key, address = _maker("bot"), f"127.0.0.1:{self._relay.port}"
        self.variables = {
            "VENUE": address,
            "TOKEN": key.token,
            "API_KEY": key.key.key,
            "API_SECRET": key.secret,
            **new_kalshi_key(key.key.account).variables(address),
        }
        # Of the request before which the bot is let back in.
        self._outage_ends: int | None = None
        self._bot_is_expected = True

        house = _maker("house", employee=True)
        self.record = Record(
            key.key.account_id, house.key.account_id, has_exact_prices=exact_prices
        )
        self._crowd = stack.enter_context(closing(Crowd(server.address)))
        self._takers = TakerAccounts(self._crowd, self.record)
        leg_maker = http_client(server.address, _maker("leg-maker").token)
        self._leg_maker = stack.enter_context(leg_maker)
        self._publish_prices()
        self._house = stack.enter_context(
            closing(HouseProcess(server.address, house.token, HOUSE_CONFIG))
        )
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
        script, wishes = self._script, self._script.wishes
        for index in by_the_clock(len(wishes), per_second):
            self._check_on_children()
            if index == self._outage_ends:
                self._end_outage()
            for fault in [each for each in self._faults if self._is_due(each, index)]:
                self._faults.remove(fault)
                self._cause(fault, index)
            if symbol := script.early_results.get(index):
                resolve_contract(symbol, script.world.result(symbol))
            if wishes[index].step > self._step:
                self.record.step_times.append(clock.now())
                self._publish_prices()
            for snipe in script.snipes.get(index, ()):
                self._takers.snipe(snipe)
            self._takers.ask(index, wishes[index])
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

    def _publish_prices(self) -> None:
        is_exact = self.record.has_exact_prices
        publish_prices(self._script, self._step, self._leg_maker, is_exact=is_exact)

    def _wait_for_the_house(self) -> None:
        if not self._wait_for(self._house.is_quoting, _HOUSE_START_SECONDS):
            raise self._house.child.failure(f"was not quoting in {_HOUSE_START_SECONDS} s")

    def _is_due(self, fault: PlannedFault, index: int) -> bool:
        if index < fault.index(len(self._script.wishes)):
            return False
        # With no positions, the house would have nothing to rebuild.
        held = open_positions().filter(account=self.record.house_id)
        return fault is not PlannedFault.KILL_HOUSE or held.exists()

    def _cause(self, fault: PlannedFault, index: int) -> None:
        script = self._script
        halted = " and ".join(script.legs_to_halt)
        if fault not in (PlannedFault.RESUME, PlannedFault.KILL_HOUSE):
            # So that the bot loses no request to the fault itself.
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
            case PlannedFault.KILL_HOUSE:
                self._house.kill_and_restart()
                self._wait_for_the_house()
                what = "killed and restarted the house maker"
            case PlannedFault.RESTART:
                self._server.kill()
                self._house.is_quoting.clear()
                self._begin_outage(index)
                self._server.restart()
                self._wait_for_the_house()
                what = "killed and restarted the server"
        # A halt empties a leg's book, and it or a void outdates the fair prices of related legs.
        if fault in (PlannedFault.HALT, PlannedFault.RESUME, PlannedFault.VOID):
            self._publish_prices()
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
        self._house.child.check()
        if self._bot:
            self._bot.check()
