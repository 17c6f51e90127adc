"""What a release sent on each wire, this one sends too.

The recordings in `day/` were made by that release's code, and are never changed.
"""

from pathlib import Path

import pytest

from tests.upgrades.day import recording, script
from tests.upgrades.day.bodies import ORDER, RFS, legs, order
from tests.upgrades.day.resumed import makers, sample
from tests.upgrades.day.scenes import firm_quotes
from tests.upgrades.day.venue import new_database, serving
from tests.upgrades.test_released_databases import _each_dump_in, released  # noqa: F401

RECORDINGS = sorted(Path(__file__).with_name("day").glob("*.jsonl"))


def _require_the_same(expected, heard, steps):
    if report := recording.differences(expected, heard, steps):
        pytest.fail(report, pytrace=False)


def test_a_whole_day_sounds_as_it_did_in_each_release(tmp_path):
    assert RECORDINGS
    with new_database(tmp_path) as database, serving(tmp_path, database) as venue:
        try:
            script.play(venue)
        finally:
            # Also if the script broke off, since a changed reply is the likely cause.
            heard = recording.normalised(venue)
            for path in RECORDINGS:
                _require_the_same(recording.read(path), heard, venue.steps)


def _trade_after_the_upgrade(venue):
    """Something for every feed, including more of an order and a request from before."""
    taker = venue.rest("taker")
    taker.post(ORDER, order("WIND", "buy 2 yes 0.70"))
    for words in ("HARE RAIN", "HARE -RAIN", "HARE BTC", "HARE ETH"):
        taker.post(RFS, legs(words, structureTypes=["BASKET"], eventId="SKY"))
    draft = firm_quotes.new_draft(venue, "BTC ETH")
    firm_quotes.quote_draft(venue, "rival", draft, 2)
    firm_quotes.commit(venue, draft)
    venue.staff("resolve", "WIND", "yes")


@_each_dump_in(sample.HERE)
def test_a_maker_that_resumes_across_the_upgrade_misses_nothing(released, request, tmp_path):  # noqa: F811
    replay = recording.read(sample.replay_of(request.node.callspec.params["released"]))
    old = {feed: [text for _, text in replay[feed]] for feed in makers.FEEDS}
    # By a name for the failure's message: the feed, its listener, and the old events it is owed.
    resumed = {}

    def resume(when):
        for feed, start in makers.FEEDS.items():
            cursors = [start, *map(makers.cursor_of, old[feed])]
            for seen in sorted({0, len(old[feed]) // 2, len(old[feed])}):
                listener = makers.follow(venue, feed, cursors[seen])
                resumed[f"{feed}, from {cursors[seen]}, {when}"] = feed, listener, old[feed][seen:]

    def owed():
        return {name: rest + new[feed] for name, (feed, _, rest) in resumed.items()}

    with serving(tmp_path, released, sample.UPGRADED_AT) as venue:
        with venue.step("resuming"):
            resume("before the new events")
            live = {feed: makers.follow(venue, feed) for feed in makers.FEEDS}
            _trade_after_the_upgrade(venue)
            resume("after them")
        live["SSE maker"].wait_for("quote_request_expired")
        live["SSE rival"].wait_for("quote_request_expired")
        new = {feed: makers.events(listener) for feed, listener in live.items()}
        makers.wait_for_replays({resumed[name][1]: len(texts) for name, texts in owed().items()})
        venue.stop()

    heard = {name: makers.events(listener) for name, (_, listener, _) in resumed.items()}
    _require_the_same(*(_in_one_step(each) for each in (owed(), heard)), venue.steps)
    for feed in makers.FEEDS:
        cursors = [makers.cursor_of(text) for text in old[feed] + new[feed]]
        assert old[feed] and new[feed] and cursors == sorted(set(cursors)), feed
    numbers = [makers.cursor_of(text) for text in old["rfs.subscribe"] + new["rfs.subscribe"]]
    assert numbers == list(range(1, len(old["rfs.subscribe"]) + 6))


def _in_one_step(texts_by_name):
    return {name: [("resuming", text) for text in texts] for name, texts in texts_by_name.items()}
