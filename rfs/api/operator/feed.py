"""The feed: every notice, once and in order."""

import time
from typing import Any

from rest_framework.request import Request
from rest_framework.response import Response

from combos.core import threads
from rfs.api.common.fields import OPTIONAL, Digits, Items, Shape, Text
from rfs.api.common.openapi import documented
from rfs.api.operator.notices import FeedNotice, on_the_wire
from rfs.api.operator.shapes import Strict
from rfs.api.operator.views import OperatorView
from rfs.backoffice.notices import notices_after
from rfs.backoffice.watching import watching

_LONGEST_WAIT_SECONDS = 30
_MOST_WAITING = 100


class FeedQuery(Strict):
    after = Digits(help_text="The last nextCursor. Default: the oldest that is kept.", **OPTIONAL)
    limit = Digits(min_value=1, max_value=500, default=100)
    wait = Digits(max_value=_LONGEST_WAIT_SECONDS, default=0, help_text="Seconds, if it is empty.")


class FeedPage(Shape):
    data = Items(child=FeedNotice())  # type: ignore[assignment]
    nextCursor = Text(help_text="Never null, since a feed has no last page.")


class Feed(OperatorView):
    @documented("Follow the feed", FeedPage, query=FeedQuery)
    async def get(self, request: Request) -> Response:
        query = self.query(FeedQuery)

        def read() -> dict[str, Any]:
            notices, cursor = notices_after(query["after"], query["limit"])
            return {"data": on_the_wire(notices), "nextCursor": str(cursor)}

        if not query["wait"]:
            return Response(await threads.run(threads.API, read))
        ends = time.monotonic() + query["wait"]
        with watching(_MOST_WAITING) as watch:
            # The hub may ring for a notice that the caller has already read.
            while not (page := await threads.run(threads.API, read))["data"]:
                if not await watch.next_ring(ends - time.monotonic()):
                    break
        return Response(page)
