"""Writes a new release's dump beside this file, and what it replays from that dump.

python -m tests.upgrades.day.resumed.sample VERSION
DATABASE_URL=postgres://… python -m tests.upgrades.day.resumed.sample VERSION
"""

import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from datetime import timedelta
from pathlib import Path

from tests.upgrades.day import recording
from tests.upgrades.day.bodies import ORDER, RFS, fix_order, legs, order
from tests.upgrades.day.resumed import makers
from tests.upgrades.day.scenes import firm_quotes, opening
from tests.upgrades.day.venue import MORNING, new_database, serving

HERE = Path(__file__).parent
# Well within the log's retention.
UPGRADED_AT = MORNING + timedelta(hours=1)


def replay_of(dump):
    return dump.with_name(f"{dump.name}.jsonl")


def _requests(venue):
    def ask(words, **terms):
        return venue.rest("taker").post(RFS, legs(words, **terms))["request"]["rfsId"]

    bare = ask("BTC ETH")
    tags = {"structureTypes": ["BASKET", "Ours"], "eventId": "Mine"}
    full = ask("BTC -RAIN HARE", side="Sell", notional="12.5", **tags)
    ask("ETH SNAIL", side="Buy", size=10)
    venue.staff("close_request", bare)
    venue.staff("set_switch", "RFSAssetClasses")
    venue.staff("close_request", full)
    ask("RAIN WIND", size=50)
    hidden_again = ask("HARE WIND", notional="100", **tags)
    venue.staff("set_switch", "RFSAssetClasses", active=False)
    venue.staff("close_request", hidden_again)


def _orders(venue):
    maker, taker = venue.fix("maker", "orders"), venue.fix("taker", "orders")
    maker.send("D", fix_order("ask", "BTC", "sell 10 0.40"))
    venue.rest("maker").post(ORDER, order("BTC", "buy 6 no 0.55"))
    taker.send("D", fix_order("part", "BTC", "buy 4 0.40") | {59: 3})
    venue.rest("taker").post(ORDER, order("BTC", "sell 8 no 0.52", clientOrderId="no"))
    taker.send("D", fix_order("market", "BTC", "buy 9"))
    maker.send("D", fix_order("bid", "BTC", "buy 5 0.30") | {18: 6})
    taker.send("D", fix_order("killed", "BTC", "sell 6 0.30") | {59: 4})
    taker.send("D", fix_order("hit", "BTC", "sell 2 0.30"))
    maker.send("D", fix_order("bid", "BTC", "buy 6 0.30"))
    maker.send("F", {11: "cancel", 41: "bid", 54: 1})
    maker.send("D", fix_order("unknown", "NOTHING", "buy 1 0.30"))
    maker.send("D", fix_order("fraction", "BTC", "buy 1.5"))
    venue.rest("maker").post(ORDER, order("BTC", "buy 99999 no 0.30"))
    maker.send("D", fix_order("closed", "SNAIL", "buy 1 0.10"))
    maker.send("D", fix_order("rests", "WIND", "sell 5 0.70"))


def _quote_requests(venue):
    taker = venue.rest("taker")
    path = f"{firm_quotes.DRAFTS}/{firm_quotes.new_draft(venue, 'BTC -RAIN')['id']}"
    draft = taker.send("PATCH", path, {"bet_amount": 12.5})["data"]["quote_request"]
    firm_quotes.quote_draft(venue, "rival", draft, 3)
    firm_quotes.quote_draft(venue, "maker", draft, 4.25)
    firm_quotes.answer(venue, "maker", firm_quotes.commit(venue, draft)["data"]["quote_id"])
    cancelled = firm_quotes.new_draft(venue, "ETH WIND", client_request_id="slip")
    taker.post(f"{firm_quotes.DRAFTS}/{cancelled['id']}/cancel")
    firm_quotes.new_draft(venue, "ETH RAIN")
    venue.advance(seconds=90)


def _fill(venue):
    """Returns what each feed carried as it happened."""
    with venue.step("before the upgrade"):
        opening.set_up(venue)
        opening.switch_on(venue)
        live = {feed: makers.follow(venue, feed) for feed in makers.FEEDS}
        for part in (_requests, _orders, _quote_requests):
            part(venue)
        venue.staff("resolve", "SNAIL", "no")
    venue.stop()
    return {feed: makers.events(listener) for feed, listener in live.items()}


def _dump(url, folder):
    if url:
        text = subprocess.check_output(["pg_dump", "--inserts", "-Ox", url], text=True, timeout=60)
        return [line for line in text.splitlines() if line and not line.startswith(("--", "\\"))]
    with closing(sqlite3.connect(folder / "venue.sqlite3")) as database:
        return list(database.iterdump())


def _replay(venue, live):
    with venue.step("the replay"):
        resumed = {feed: makers.follow(venue, feed, start) for feed, start in makers.FEEDS.items()}
        makers.wait_for_replays({resumed[feed]: len(live[feed]) for feed in live})
    venue.stop()
    return {feed: makers.events(listener) for feed, listener in resumed.items()}


def write(version):
    with tempfile.TemporaryDirectory() as name, new_database(folder := Path(name)) as database:
        with serving(folder, database) as venue:
            live = _fill(venue)
        dump = HERE / f"{version}.{'pgsql' if database['DATABASE_URL'] else 'sql'}"
        dump.write_text("\n".join([*_dump(database["DATABASE_URL"], folder), ""]))
        with serving(folder, database, UPGRADED_AT) as venue:
            replayed = _replay(venue, live)
    assert replayed == live
    heard = {feed: [("the replay", text) for text in texts] for feed, texts in replayed.items()}
    replay_of(dump).write_text(recording.as_text(heard, ["the replay"]))


if __name__ == "__main__":
    write(sys.argv[1])
