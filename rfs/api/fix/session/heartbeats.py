"""Speaks when the session is idle, and ends one whose peer has gone quiet."""

import asyncio
from collections.abc import Callable

from rfs.api.fix.session.codec import Body
from rfs.api.fix.session.link import Link
from rfs.api.fix.session.outbox import Outbox
from rfs.api.fix.session.tags import MsgType, Tag

# In intervals: how long a peer may be silent, and then how long it has to answer.
_PATIENCE = 1.2
_TEST_REQUEST = Body.of(MsgType.TestRequest, [(Tag.TestReqID, "TEST")])


async def keep_alive(link: Link, outbox: Outbox, seconds: int, beat: Callable[[], None]) -> None:
    """Returns when a TestRequest has gone unanswered."""
    # The moment since which the peer had been silent when it was asked, and when it was asked.
    silent_since, asked_at = None, 0.0
    while True:
        now, heard_at = link.now(), link.heard_at
        if heard_at == silent_since:
            if (left := asked_at + _PATIENCE * seconds - now) <= 0:
                return
            await asyncio.sleep(min(left, seconds))
        elif (until_beat := outbox.last_sent_at + seconds - now) <= 0:
            beat()
        elif (until_test := heard_at + _PATIENCE * seconds - now) <= 0:
            outbox.say(_TEST_REQUEST)
            silent_since, asked_at = heard_at, now
        else:
            await asyncio.sleep(min(until_beat, until_test))
