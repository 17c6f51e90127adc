"""Every way to resume a feed, behind one face."""

import json
import re
import time

from tests.support.raw import PATIENCE_SECONDS
from tests.upgrades.day.bodies import MAKER_STREAM
from tests.upgrades.day.scenes.opening import FILTERS

# A cursor from before every event. To FIX 0 means "from now", and position 1 is a deposit.
FEEDS = {
    "rfs.subscribe": 0,
    **{f"rfs.subscribe {name}": 0 for name in FILTERS},
    "FIX maker": 1,
    "FIX taker": 1,
    "FIX rival HARE": 1,
    "SSE maker": 0,
    "SSE rival": 0,
}


def follow(venue, feed, cursor=None):
    """With no cursor, from now."""
    door, *details = feed.split()
    purpose = f"{feed} #{len(venue.listeners)}"
    if door == "FIX":
        return venue.fix(details[0], purpose, {9100: cursor or 0}).subscribe(*details[1:])
    if door == "SSE" and cursor is None:
        return venue.events(details[0], purpose, MAKER_STREAM).wait_for("snapshot_complete")
    if door == "SSE":
        return venue.events(details[0], purpose, MAKER_STREAM, {"Last-Event-ID": str(cursor)})
    socket = venue.socket(None, purpose)
    socket.call("rfs.subscribe", {"after": cursor} | {name: FILTERS[name] for name in details})
    return socket


def cursor_of(text):
    """None for a message that is not an event of the log."""
    message = json.loads(text)
    if "fix" in message:
        found = re.search(r"\|35=(?:8|R|AG)\|.*\|9100=(\d+)\|", message["fix"])
        return found and int(found[1])
    if "event" in message and "id" in message and message["event"] != "snapshot_complete":
        return int(message["id"])
    return message.get("u")


def events(listener):
    return [text for _, text in listener.heard if cursor_of(text)]


def wait_for_replays(counts):
    """`counts` has how many events each listener is owed. The caller reports any shortfall."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    for listener, count in counts.items():
        while len(events(listener)) < count and time.monotonic() < deadline:
            time.sleep(0.01)
            listener.drain()
