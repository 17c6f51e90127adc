import json
import shlex
import sys
import threading
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

import httpx
from django.conf import settings
from django.core.management import call_command
from rich.console import Console
from waffle.models import Flag
from websockets import WebSocketException

from combos.catalog.models import Halt
from combos.core.commands import VenueCommand
from combos.core.duties import duty
from rfs.closing import close_requests
from rfs.demo import bots, tour
from rfs.demo.catalogue import EXAMPLE_LEGS, stock_catalogue
from rfs.demo.maker import CENT
from rfs.demo.people import accept_any_new_terms, demo_login
from rfs.flags import RFS_FLAG
from rfs.models import EntryPoint, Rfs
from rfs.quotes.apps import AUCTIONS_FLAG, RFQ_FLAG

# Each maker's edge, and the size of its best level.
_MAKERS = {"maker-tight": (CENT, 200), "maker-deep": (2 * CENT, 1000)}
_HICCUPS = (OSError, httpx.HTTPError, WebSocketException, threading.BrokenBarrierError)


class Command(VenueCommand):
    help = "Serve a sample venue from its own data folder, and show a request becoming a trade."
    creates_database = upgrades_database = True

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--port", type=int, default=8000)
        parser.add_argument("--fix-port", type=int, help="also serve FIX 4.4")

    def handle(self, *args: Any, port: int, **options: Any) -> None:
        self.console = Console(soft_wrap=True, highlight=False)

        @duty(every_seconds=1)
        def keep_the_makers_trading() -> None:
            accept_any_new_terms(_MAKERS)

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
        self.prices = stock_catalogue()
        self.admin = demo_login("admin", 1000, superuser=True)
        self.taker = demo_login("taker", 1000)
        self.leg_maker = demo_login("maker-legs", 100_000, maker=True)
        self.makers = {name: demo_login(name, 10_000_000, maker=True) for name in _MAKERS}
        self.is_halted = Halt.objects.filter(lifted_at=None, announced=True).exists()
        Flag.objects.filter(name__in=[RFS_FLAG, RFQ_FLAG, AUCTIONS_FLAG]).update(everyone=True)
        # The makers' orders ended with the last run, and repeating an open request tells no one.
        close_requests(
            Rfs.objects.all(),
            actor="venue",
            entry_point=EntryPoint.HOUSEKEEPING,
            note="The demo started again",
        )
        threading.Thread(target=self._guide, args=[f"127.0.0.1:{port}"], daemon=True).start()

    def _guide(self, address: str) -> None:
        self.console.print(f"[bold green]combo-rfs demo[/] is serving at http://{address}/")
        symbols = list(self.prices)
        legs = (
            list(EXAMPLE_LEGS) if set(EXAMPLE_LEGS) <= set(symbols) else symbols[-1:] + symbols[1:2]
        )
        try:
            bots.price_the_legs(address, self.leg_maker.token, self.prices)
            for name, (edge, size) in _MAKERS.items():
                bots.start_maker(address, self.makers[name].token, edge, size)
            if self.is_halted:
                self.console.out(
                    "A halt is in force, so the tour is skipped. Lift it in the admin."
                )
            else:
                tour.show(self.console, address, self.taker.token, legs)
        except _HICCUPS as error:
            self.console.out(f"The tour stopped early: {error!r}")
            self.console.out(f"To start afresh, delete {settings.RFS_DATA_DIR}")
        self._print_next_steps(address, symbols[:1] + symbols[-1:])

    def _print_next_steps(self, address: str, legs: list[str]) -> None:
        body = json.dumps(tour.request_body(legs, size=10))
        program = sys.argv[0]
        manage = f"{sys.executable} {program}" if Path(program).name == "manage.py" else program
        self.console.print("\n[bold]Your turn[/]")
        for line in (
            f"Admin     http://{address}/admin/  user: admin  password: {self.admin.password}",
            f"Board     http://{address}/        user: taker  password: {self.taker.password}",
            f"API docs  http://{address}/docs/",
            *(
                f"FIX 4.4   127.0.0.1:{port}  TargetCompID: {settings.RFS_FIX_COMP_ID}"
                "  Password: a bearer token"
                for port in self.fix_ports
            ),
            "\nSend a request of your own:",
            f"curl http://{address}{tour.RFS_PATH} -H 'Authorization: Bearer {self.taker.token}'"
            f" -d {shlex.quote(body)}",
            "\nGet a token for a maker of your own:",
            f"RFS_DATA_DIR={shlex.quote(str(settings.RFS_DATA_DIR))} {manage}"
            " create_account my-bot --maker --deposit 10000",
            "\nCtrl-C stops the server.",
        ):
            self.console.out(line)
