"""The maker's three socket methods."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from combos.accounts.sockets import caller_of
from combos.accounts.terms import NotAccepted
from combos.book.judging import Rejected
from combos.core.refusals import Conflict, Invalid
from combos.feed.consumer import FeedConsumer
from combos.feed.envelope import Later, Reply, SocketRefusal, UnknownMethod
from combos.feed.registry import method
from combos.wire.fields import Shape
from combos.wire.shapes import read
from rfs.quotes.auctions import confirming, inputs, malformed, quoting
from rfs.quotes.auctions.streams import is_lit_for
from rfs.quotes.lifecycle.events import Attempt

# Given the connection, the maker's id and the checked parameters, it returns the result.
Handler = Callable[[FeedConsumer, int, dict[str, Any]], Awaitable[dict[str, Any]]]


class QuoteRejected(SocketRefusal):
    socket_code = -2010


def _maker_method(name: str, shape: type[Shape], action: str) -> Callable[[Handler], None]:
    def register(handler: Handler) -> None:
        @method(name, pipelined=True)
        async def call(connection: FeedConsumer, params: Any) -> Later:
            if not await is_lit_for(connection):
                raise UnknownMethod.named(name)
            caller = caller_of(connection)
            caller.require_trading()
            checked = await _read(shape, params, caller.account.pk, action)
            return Later(partial(finish, connection, caller.account.pk, checked))

        async def finish(connection: FeedConsumer, maker_id: int, checked: Any) -> Reply:
            try:
                return Reply(await handler(connection, maker_id, checked))
            except (Rejected, Conflict, NotAccepted) as refusal:
                # The socket's errors have no place for a reason, so it leads the message.
                reason = refusal.code or refusal.error
                raise QuoteRejected(f"{reason}: {refusal.message}") from refusal

    return register


async def _read(shape: type[Shape], params: Any, maker_id: int, action: str) -> Any:
    try:
        return read(shape, params)
    except Invalid as refusal:
        given = params if isinstance(params, dict) else {}
        ids = (given.get(key) for key in ("rfqId", "quoteId", "clientId"))
        await malformed.report(Attempt(maker_id, action, *ids), refusal)
        raise


@_maker_method("rfq.submit_quote", inputs.NewBid, "CREATE_QUOTE")
async def submit(connection: FeedConsumer, maker_id: int, terms: dict[str, Any]) -> dict[str, Any]:
    rfq_id = terms.pop("rfqId")
    bid = await quoting.submit(maker_id, rfq_id, quoting.Offer(**terms, session=connection.session))
    return {"rfqId": rfq_id, "quoteId": bid.pk}


@_maker_method("rfq.withdraw_quote", inputs.OwnBid, "DELETE_QUOTE")
async def withdraw(connection: FeedConsumer, maker_id: int, ids: dict[str, Any]) -> dict[str, Any]:
    await quoting.withdraw(maker_id, ids["rfqId"], ids["quoteId"])
    return ids


@_maker_method("rfq.confirm_quote", inputs.LastLook, "CONFIRM_QUOTE")
async def confirm(connection: FeedConsumer, maker_id: int, ids: dict[str, Any]) -> dict[str, Any]:
    is_confirmed = ids.pop("confirm")
    answer = confirming.confirm if is_confirmed else confirming.decline
    await answer(maker_id, ids["rfqId"], ids["quoteId"])
    return ids | {"confirmed": is_confirmed}
