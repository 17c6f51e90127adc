import json
import os
import shlex
import sys
import threading
import time
from argparse import ArgumentParser
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import httpx
from django.conf import settings
from django.core.management import call_command
from rich.console import Console
from waffle.models import Flag
from websockets import WebSocketException

from combos.accounts.flags import flag_is_on
from combos.accounts.models import Account
from combos.catalog.models import Event, Halt
from combos.core.commands import VenueCommand
from combos.core.duties import duty
from combos.core.refusals import Refusal
from rfs.closing import close_requests
from rfs.demo import bots, tour
from rfs.demo.catalogue import (
    EXAMPLE_LEGS,
    prices_of_unfinished_heats,
    restate_fair_prices,
    singles_among,
    stock_catalogue,
)
from rfs.demo.history import before_the_history, write_history
from rfs.demo.house import HouseProcess
from rfs.demo.kalshi_keys import KalshiKey, new_kalshi_key, saved_kalshi_key, shell_lines
from rfs.demo.management.arguments import add_rules, between, check_rules
from rfs.demo.parlay_steps import parlay_steps
from rfs.demo.people import accept_any_new_terms, demo_login, funded_account, users_login
from rfs.demo.traffic import trade_a_round
from rfs.flags import KALSHI_FLAG, RFS_FLAG
from rfs.models import EntryPoint, Rfs
from rfs.quotes.apps import AUCTIONS_FLAG, RFQ_FLAG

_HOUSE, _TAKER, _KALSHI_BOT = "house", "taker", "kalshi-bot"
# An offer on a long shot could pay millions.
_HOUSES_DOLLARS = 10_000_000_000
_HOUSES_CONFIG = Path(__file__).parents[2] / "house.toml"
# Enough for the most traffic to stay within each key's rate limit.
_CROWD = [f"crowd-{number}" for number in range(1, 6)]
_BOTS = [_HOUSE, _KALSHI_BOT, *_CROWD]
_FLAGS = (RFS_FLAG, RFQ_FLAG, AUCTIONS_FLAG, KALSHI_FLAG)
_OF_A_REAL_VENUE = ("DATABASE_URL", "REDIS_URL", "SECRET_KEY")
_UPKEEP_SECONDS = 5
_PAUSE_AFTER_A_FAILURE_SECONDS = 20
_HICCUPS = (OSError, httpx.HTTPError, WebSocketException)


class Command(VenueCommand):
    help = "Serve a sample venue from its own data folder, and show a request becoming a trade."
    creates_database = upgrades_database = True

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--port", type=int, default=8000, help="default: 8000")
        parser.add_argument("--fix-port", type=int, help="also serve FIX 4.4")
        add_rules(parser)
        parser.add_argument(
            "--traffic",
            type=between(0.01, 10),
            metavar="PER_SECOND",
            help="keep made-up takers asking and trading, up to 10 times a second",
        )

    def handle(self, *args: Any, port: int, **options: Any) -> None:
        check_rules(options["rules"])
        self.console = Console(soft_wrap=True, highlight=False)
        self.traffic = options["traffic"]

        @duty(every_seconds=1)
        def keep_the_bots_trading() -> None:
            accept_any_new_terms(_BOTS)

        # A duty, so that a stopping server waits for it and can close the database.
        @duty(every_seconds=_UPKEEP_SECONDS)
        def keep_the_prices_fresh() -> None:
            restate_fair_prices(self.prices)

        self.fix_ports: list[int] = []
        call_command(
            "serve",
            port=port,
            fix_port=options["fix_port"],
            on_listening=self._set_up,
            on_fix_listening=self.fix_ports.append,
        )

    def _set_up(self, port: int) -> None:
        """Only once the port is ours, so that a second demo cannot disturb a running one."""
        self.is_first_run = not Account.objects.filter(user__username=_TAKER).exists()
        if self.is_first_run:
            Flag.objects.filter(name__in=_FLAGS).update(everyone=True)
        is_empty = not Event.objects.exists()
        self.prices = stock_catalogue()
        self.singles = singles_among(self.prices)
        # The crowd leaves those to the user, so that the house has few combos to price again.
        self.crowds_prices = {s: cents for s, cents in self.prices.items() if s not in self.singles}
        self.prices |= prices_of_unfinished_heats()
        restate_fair_prices(self.prices)
        # So that statements show the cash before the bets that it paid for.
        with before_the_history() if is_empty else nullcontext():
            self.house = demo_login(_HOUSE, _HOUSES_DOLLARS, maker=True, employee=True)
            self.crowd = [demo_login(name, 10_000_000, bot=True) for name in _CROWD]
        self.kalshi_key = saved_kalshi_key(_KALSHI_BOT) or _open_kalshis_door()
        self.is_halted = Halt.objects.filter(lifted_at=None, announced=True).exists()
        self.dark_flags = [name for name in _FLAGS if not flag_is_on(name, None)]
        _close_the_crowds_requests()
        if is_empty:
            self._write_history()
        self.admin = users_login("admin", 1000, superuser=True)
        self.taker = users_login(_TAKER, 1000)
        threading.Thread(target=self._guide, args=[f"127.0.0.1:{port}"], daemon=True).start()

    def _write_history(self) -> None:
        maker, crowd = (Account.objects.get(user__username=name) for name in (_HOUSE, _CROWD[0]))
        with before_the_history():
            # Less than it is then topped up to, even with its winnings.
            winner = funded_account(_TAKER, 100)
        write_history(self.crowds_prices, maker=maker, crowd=crowd, winner=winner)

    def _guide(self, address: str) -> None:
        self.console.print(
            f"[bold green]combo-rfs demo[/] is serving at http://{address}/"
            f" under {settings.RFS_RULES} rules"
        )
        house = HouseProcess(address, self.house.token, _HOUSES_CONFIG)
        try:
            if not house.wait_until_quoting(bots.PATIENCE_SECONDS):
                self.console.out(f"The house maker is not quoting. {house.child.last_output()}")
            if not self.is_first_run:
                self.console.out(f"It is as you left it. {_how_to_start_afresh()}")
            elif self.is_halted:
                self.console.out(
                    "A halt is in force, so the tour is skipped. Lift it in the admin."
                )
            else:
                tour.show(self.console, address, self.taker.token, list(EXAMPLE_LEGS))
        except _HICCUPS as error:
            self.console.out(f"The tour stopped early: {error!r}")
            self.console.out(_how_to_start_afresh())
        if self.dark_flags:
            self.console.out(f"Flags that are not on for everyone: {', '.join(self.dark_flags)}")
        self._print_next_steps(address)
        if self.traffic:
            _repeat(partial(self._trade_a_round, address), pause_seconds=0)
        # It stops if its account is suspended, which the user may undo.
        _repeat(house.restart_if_stopped, pause_seconds=_UPKEEP_SECONDS)

    def _trade_a_round(self, address: str) -> None:
        takers = [each.token for each in self.crowd]
        trade_a_round(address, self.traffic, self.crowds_prices, takers=takers)

    def _print_next_steps(self, address: str) -> None:
        symbols, manage = list(self.crowds_prices), _command_on_our_data()
        body = json.dumps(tour.request_body(symbols[:1] + symbols[-1:], size=10))
        admins, takers = (each.password or "(your own)" for each in (self.admin, self.taker))
        token = self.taker.token or "YOUR_TOKEN"
        self.console.print("\n[bold]Your turn[/]")
        for line in (
            f"Admin     http://{address}/admin/  user: admin  password: {admins}",
            f"Board     http://{address}/        user: taker  password: {takers}",
            f"API docs  http://{address}/docs/",
            *(
                f"FIX 4.4   127.0.0.1:{port}  TargetCompID: {settings.RFS_FIX_COMP_ID}"
                "  Password: a bearer token"
                for port in self.fix_ports
            ),
            *parlay_steps(self.singles, manage),
            "\nSend a request of your own:",
            f"curl http://{address}{tour.RFS_PATH} -H 'Authorization: Bearer {token}'"
            f" -d {shlex.quote(body)}",
            "\nGet a token for a maker of your own:",
            f"{manage} create_account my-bot --maker --deposit 100000000",
            *self._kalshi_steps(address),
            "\nCtrl-C stops the server.",
        ):
            self.console.out(line)

    def _kalshi_steps(self, address: str) -> list[str]:
        if (key := self.kalshi_key).is_revoked:
            return [f"\nThe key for Kalshi's API is revoked. For a new one, delete {key.path}"]
        heading = f"\nRun a bot that was written for Kalshi, as the maker {_KALSHI_BOT}:"
        return [heading, *shell_lines(key.variables(address))]


def _open_kalshis_door() -> KalshiKey:
    """Not only at the first run, since an earlier release may have made this demo."""
    Flag.objects.filter(name=KALSHI_FLAG).update(everyone=True)
    return new_kalshi_key(funded_account(_KALSHI_BOT, 1_000_000, maker=True))


def _close_the_crowds_requests() -> None:
    """Nobody will price them again, and repeating an open request tells no one."""
    close_requests(
        Rfs.objects.filter(account__user__username__in=_CROWD),
        actor="venue",
        entry_point=EntryPoint.HOUSEKEEPING,
        note="The demo started again",
    )


def _how_to_start_afresh() -> str:
    return f"To start afresh, delete {settings.RFS_DATA_DIR}"


def _command_on_our_data() -> str:
    """It blanks what would otherwise point the user's shell at a real venue."""
    blanked = [f"{name}=" for name in _OF_A_REAL_VENUE if name in os.environ]
    program = sys.argv[0]
    words = [sys.executable, program] if Path(program).name == "manage.py" else [program]
    folder = shlex.quote(str(settings.RFS_DATA_DIR))
    return " ".join([*blanked, f"RFS_DATA_DIR={folder}", shlex.join(words)])


def _repeat(work: Callable[[], None], *, pause_seconds: float) -> None:
    """On a thread, until the process ends. It fails while the server drains, or if that stalls."""

    def run() -> None:
        while True:
            time.sleep(pause_seconds)
            try:
                work()
            except (*_HICCUPS, Refusal):
                time.sleep(_PAUSE_AFTER_A_FAILURE_SECONDS)

    threading.Thread(target=run, daemon=True).start()
