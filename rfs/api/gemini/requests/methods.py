"""Sending a request over the socket."""

from typing import Any

from combos.accounts import limits, recent
from combos.accounts.flags import flag_is_on
from combos.core import jsontext
from combos.core.refusals import Refusal
from rfs import serializers
from rfs.api.common.shapes import show
from rfs.api.common.sockets import ClientSocket, caller_of
from rfs.api.gemini.envelope import Reply, SocketRefusal, UnknownMethod
from rfs.api.gemini.methods import method
from rfs.api.gemini.requests.asking import Asking, summary_of
from rfs.flags import RFS_FLAG
from rfs.models import EntryPoint

_NAME = "rfs.request"


@method(_NAME)
async def request(connection: ClientSocket, params: Any) -> Reply:
    known = connection.caller
    if not await recent.look(lambda: flag_is_on(RFS_FLAG, known)):
        raise UnknownMethod.named(_NAME)
    caller = caller_of(connection)
    await limits.count_for_caller(caller)
    caller.require_trading()
    asking = Asking(caller, EntryPoint.SOCKET, lambda: params, lambda: jsontext.encode_any(params))
    try:
        issued = await asking.one(serializers.CreateRfs)
    except Refusal as refusal:
        # The socket's errors have no place for a code, so it leads the message, as an order's does.
        if refusal.code:
            raise SocketRefusal(f"{refusal.code}: {refusal.message}") from refusal
        raise
    return Reply(show(serializers.RfsReply, {"request": await summary_of(issued)}))
