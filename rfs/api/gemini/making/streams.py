"""`groups@account`: each change in one of the caller's groups."""

import re
from collections.abc import Iterable

from combos.book.events import GroupChanged, group_topic
from combos.core import clock, jsontext
from combos.feed.events import Logged
from combos.feed.rendering import OfferedStream, Stream
from rfs.api.common.shapes import show
from rfs.api.common.sockets import ClientSocket, caller_of, stream_names
from rfs.api.gemini.making.serializers import GroupReply


class AccountGroups(Stream):
    def frames(self, logged: Logged[GroupChanged]) -> Iterable[bytes]:
        head = {"e": "groupUpdate", "E": clock.nanoseconds(logged.at)}
        yield jsontext.encode(head | show(GroupReply, logged.event))


@stream_names(r"groups@account")
async def open_groups(connection: ClientSocket, match: re.Match[str]) -> OfferedStream:
    return OfferedStream(match[0], AccountGroups(group_topic(caller_of(connection).account.pk)))
