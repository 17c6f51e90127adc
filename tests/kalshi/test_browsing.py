"""The public clients, unchanged, on the catalogue's and the account's routes."""

import json
import subprocess

from combos.accounts.public_keys import Algorithm
from combos.catalog.models import Combo
from combos.catalog.results.resolving import resolve_contract
from tests.support import factories, kalshi


@kalshi.needs_clients
def test_both_clients_see_the_same_venue(legs, maker, rival, server, tmp_path):
    factories.trade(maker, rival, legs[0], 3, "0.50")
    factories.place(maker, legs[0], "buy 5 yes 0.40")
    resolve_contract(legs[5].symbol, "void")
    bot = kalshi.bot("ann", algorithm=Algorithm.RSA).on(server)
    done = subprocess.run(**bot.outside("browse.py", tmp_path), capture_output=True, timeout=120)
    assert done.returncode == 0, done.stderr
    combo = Combo.objects.get().symbol
    assert json.loads(done.stdout) == 2 * [
        {
            "trading": True,
            "combo": combo,
            "open": 5,
            "void": "scalar",
            "bid": 0.4,
            "books": ["GEMI-A-UP", "GEMI-B-UP"],
            "traded": 3,
            "events": 6,
            "nested": "GEMI-A-UP",
            "combos": [combo],
            "series": 6,
            "in the collection": 5,
            "keys": 2,
            "reads": 1000,
            "cost": 10,
        }
    ]
