import json
import shlex
import sys
import threading
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management import call_command
from rich.console import Console
from waffle.models import Flag

from combos.core.commands import VenueCommand
from rfs.closing import close_requests
from rfs.demo import tour
from rfs.demo.catalogue import EXAMPLE_LEGS, stock_catalogue
from rfs.demo.people import demo_login
from rfs.flags import RFS_FLAG
from rfs.models import EntryPoint, Rfs


class Command(VenueCommand):
    help = "Serve a sample venue from its own data folder, and show one request going through it."
    upgrades_database = True

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--port", type=int, default=8000)

    def handle(self, *args: Any, port: int, **options: Any) -> None:
        self.console = Console(soft_wrap=True, highlight=False)
        self.prices = stock_catalogue()
        self.admin = demo_login("admin", superuser=True)
        self.taker = demo_login("taker")
        Flag.objects.filter(name=RFS_FLAG).update(everyone=True)
        call_command("serve", port=port, on_listening=self._on_listening)

    def _on_listening(self, port: int) -> None:
        # A repeat of an open request would announce nothing.
        close_requests(
            Rfs.objects.filter(account__user__username=self.taker.name),
            actor="venue",
            entry_point=EntryPoint.HOUSEKEEPING,
            note="The demo started again",
        )
        threading.Thread(target=self._guide, args=[f"127.0.0.1:{port}"], daemon=True).start()

    def _guide(self, address: str) -> None:
        self.console.print(f"[bold green]combo-rfs demo[/] is serving at http://{address}/")
        if all(symbol in self.prices for symbol in EXAMPLE_LEGS):
            tour.show_request(self.console, address, self.taker, list(EXAMPLE_LEGS))
        else:
            self.console.print("The example legs no longer trade here, so the tour is skipped.")
        self._print_next_steps(address)

    def _print_next_steps(self, address: str) -> None:
        symbols = list(self.prices)
        body = json.dumps(tour.request_body(symbols[:1] + symbols[-1:], size=10))
        program = Path(sys.argv[0]).name
        manage = f"{sys.executable} {program}" if program == "manage.py" else sys.argv[0]
        self.console.print("\n[bold]Your turn[/]")
        for line in (
            f"Admin: http://{address}/admin/  user: admin  password: {self.admin.password}",
            "Send a request of your own:",
            f"curl http://{address}{tour.RFS_PATH} -H 'Authorization: Bearer {self.taker.token}'"
            f" -d {shlex.quote(body)}",
            "Run a command on the demo's data:",
            f"RFS_DATA_DIR={shlex.quote(str(settings.RFS_DATA_DIR))} {manage} housekeep",
            "Ctrl-C stops the server.",
        ):
            self.console.out(line)
