import re

from combos.accounts import recent
from combos.accounts.flags import flag_is_on
from combos.accounts.sockets import caller_if_any, caller_of
from combos.feed.consumer import FeedConsumer
from combos.feed.registry import Offer, UnknownStream, public_topic, stream_names
from combos.feed.streams import Stream
from rfs.quotes.apps import AUCTIONS_FLAG
from rfs.quotes.auctions import frames

public_topic(frames.BUY_TOPIC)
public_topic(frames.SELL_TOPIC)


async def is_lit_for(connection: FeedConsumer) -> bool:
    caller = caller_if_any(connection)
    return await recent.look(lambda: flag_is_on(AUCTIONS_FLAG, caller))


@stream_names(r"requestForQuote@(account|session)")
async def open_deliveries(connection: FeedConsumer, match: re.Match[str]) -> Offer:
    """Two names for the same deliveries, as at Gemini."""
    if not await is_lit_for(connection):
        raise UnknownStream(match[0])
    other = "requestForQuote@session" if match[1] == "account" else "requestForQuote@account"
    topic = frames.private_topic(caller_of(connection).account.pk)
    return Offer(match[0], Stream(topic), excludes=other)
