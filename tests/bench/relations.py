"""What relations cost: in a request, in an import, and in a pass that moves every price."""

import asyncio
import json
import random
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

from tests.bench import load, subjects
from tests.bench.catalogue import BULK, CONTRACTS, run_import
from tests.bench.feed import Takers, alternately
from tests.bench.report import row
from tests.bench.stalls import worst_wait
from tests.bench.subjects import SYMBOLS
from tests.catalog.listings import kalshi_event, kalshi_market
from tests.support.processes import ROOT

PER_GAME, IMPORT_ROUNDS = 20, 3
_TEAMS = {"HOM": 1, "AWY": -1}


def _game(number):
    """Its events' markets: a ticker's ending, a team and a floor."""
    return {
        f"KXNFLGAME-G{number}": [(team, team, None) for team in _TEAMS],
        f"KXNFLSPREAD-G{number}": [(f"{t}{n}", t, n - 0.5) for t in _TEAMS for n in (2, 4, 6, 8)],
        f"KXNFLTOTAL-G{number}": [(f"T{n}", None, n - 0.5) for n in range(40, 50)],
    }


def _listing(folder, games, bid_cents=40):
    """Every market is on a measure, and has a fair price."""
    quote = {"yes_bid_dollars": f"0.{bid_cents}00", "yes_ask_dollars": f"0.{bid_cents + 2}00"}

    def event(ticker, markets):
        made = (
            kalshi_market(
                f"{ticker}-{ending}",
                strike_type="greater" if floor else "structured",
                floor_strike=floor,
                custom_strike=team and {"football_team": f"{ticker.partition('-')[2]}-{team}"},
                **BULK | quote,
            )
            for ending, team, floor in markets
        )
        about = {"competition": "Pro Football", "competition_scope": "Game"}
        return kalshi_event(
            ticker, *made, mutually_exclusive="GAME" in ticker, product_metadata=about
        )

    path = Path(folder) / f"{games}-{bid_cents}.json"
    events = (event(*each) for number in range(games) for each in _game(number).items())
    path.write_text(f'{{"events": [{",".join(map(json.dumps, events))}]}}')
    return path


def _bodies(draw_legs):
    """Each is a new combo."""
    chance, seen = random.Random(1), set()
    while True:
        if (legs := frozenset(draw_legs(chance))) not in seen:
            seen.add(legs)
            yield {
                "legs": [
                    {"instrumentSymbol": s, "direction": "Yes" if y else "No"} for s, y in legs
                ]
            }


def _unrelated(chance):
    return [(symbol, chance.random() < 0.5) for symbol in chance.sample(SYMBOLS, 6)]


def _related(chance):
    """Six legs of one game, as they would come out at some score."""
    margin, total = chance.choice([-1, 1]) * chance.randint(1, 9), chance.randint(39, 50)
    legs = [
        (f"{ticker}-{ending}", (margin * _TEAMS[team] if team else total) > (floor or 0))
        for ticker, markets in _game(chance.randrange(len(SYMBOLS) // PER_GAME)).items()
        for ending, team, floor in markets
    ]
    return chance.sample(legs, 6)


async def related_requests():
    for kind in subjects.databases():
        with tempfile.TemporaryDirectory() as folder, subjects.ours(kind, takers=64) as ours:
            run_import(ours, ROOT, _listing(folder, len(SYMBOLS) // PER_GAME), "200 listed")
            crowds = Takers(ours), Takers(ours)
            crowds[0].bodies, crowds[1].bodies = _bodies(_unrelated), _bodies(_related)
            async with load.makers(ours.port, 1) as makers:
                for count, takers, rounds in ((600, 64, 21), (40, 1, 41)):
                    rates = (partial(each.rate, makers, count, takers=takers) for each in crowds)
                    apart, related = await alternately(*rates, rounds=rounds)
                    measure = (
                        f"Requests a second with 6 unrelated and related legs, {takers} taking"
                    )
                    row(f"{measure}, {kind}", f"{apart:,.0f} and {related:,.0f}", apart / related)


async def related_imports(other):
    for kind in subjects.databases():
        with tempfile.TemporaryDirectory() as folder:
            whole = _listing(folder, CONTRACTS // PER_GAME)
            seconds = {root: [] for root in filter(None, (other, ROOT))}
            for root in [*seconds] * IMPORT_ROUNDS:
                with subjects.ours(kind, root=root) as subject:
                    seconds[root].append(
                        run_import(subject, root, whole, f"{CONTRACTS} listed").seconds
                    )
            ours, theirs = median(seconds[ROOT]), other and median(seconds[other])
            result = f"{ours:.1f} s" + (f"; before {theirs:.1f} s" if other else "")
            row(
                f"Importing {CONTRACTS:,} related contracts, {kind}",
                result,
                other and ours / theirs,
            )


async def repricing():
    for kind in subjects.databases():
        with tempfile.TemporaryDirectory() as folder, subjects.ours(kind) as ours:
            first, moved = (_listing(folder, CONTRACTS // PER_GAME, cents) for cents in (40, 45))
            run_import(ours, ROOT, first, f"{CONTRACTS} listed")
            mark = ours.do("catalogue_mark")
            for what, path, due in (
                ("no price", first, f"{CONTRACTS} unchanged"),
                ("every price", moved, f"Fair prices changed: {CONTRACTS}"),
            ):
                one_pass = asyncio.to_thread(run_import, ours, ROOT, path, due)
                await worst_wait(f"Worst wait: a pass that moves {what}, {kind}", ours, one_pass)
            assert mark == ours.do("catalogue_mark"), "a price counted as a change of the catalogue"
