"""The maker's three socket methods."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from combos.accounts.terms import NotAccepted
from combos.book.refusals import Rejected
from combos.core.refusals import Conflict, Invalid
from rfs.api.common.errors import api_message
from rfs.api.common.fields import Shape
from rfs.api.common.shapes import ignored, read
from rfs.api.common.sockets import ClientSocket, caller_of
from rfs.api.gemini.auctions.serializers import LastLookAnswer, NewAuctionQuote, OwnAuctionQuote
from rfs.api.gemini.auctions.streams import is_lit_for
from rfs.api.gemini.envelope import Later, Reply, SocketRefusal, UnknownMethod
from rfs.api.gemini.methods import method
from rfs.quotes.attempts import Attempt, report_malformed
from rfs.quotes.auctions import running
from rfs.quotes.auctions.offers import QuotedPrice

# Given the connection, the maker's id and the checked parameters, it returns the result.
Handler = Callable[[ClientSocket, int, dict[str, Any]], Awaitable[dict[str, Any]]]


class QuoteRejected(SocketRefusal):
    socket_code = -2010


def _maker_method(name: str, shape: type[Shape], action: str) -> Callable[[Handler], None]:
    def register(handler: Handler) -> None:
        @method(name, pipelined=True)
        async def call(connection: ClientSocket, params: Any) -> Later:
            if not await is_lit_for(connection):
                raise UnknownMethod.named(name)
            caller = caller_of(connection)
            caller.require_trading()
            checked = await _read(shape, params, caller.account.pk, action)
            notes = ignored(shape, params)
            return Later(partial(finish, connection, caller.account.pk, checked, notes))

        async def finish(
            connection: ClientSocket, maker_id: int, checked: Any, notes: Any
        ) -> Reply:
            try:
                return Reply(await handler(connection, maker_id, checked) | notes)
            except (Rejected, Conflict, NotAccepted) as refusal:
                # The socket's errors have no place for a reason, so it leads the message.
                reason = refusal.code or refusal.error
                raise QuoteRejected(f"{reason}: {api_message(refusal.message)}") from refusal

    return register


async def _read(shape: type[Shape], params: Any, maker_id: int, action: str) -> Any:
    try:
        return read(shape, params)
    except Invalid as refusal:
        given = params if isinstance(params, dict) else {}
        ids = (given.get(key) for key in ("rfqId", "quoteId", "clientId"))
        await report_malformed(Attempt(maker_id, action, *ids), refusal)
        raise


@_maker_method("rfq.submit_quote", NewAuctionQuote, "CREATE_QUOTE")
async def submit(connection: ClientSocket, maker_id: int, terms: dict[str, Any]) -> dict[str, Any]:
    rfq_id = terms.pop("rfqId")
    quote = await running.submit(maker_id, rfq_id, QuotedPrice(**terms, session=connection.session))
    return {"rfqId": rfq_id, "quoteId": quote.pk}


@_maker_method("rfq.withdraw_quote", OwnAuctionQuote, "DELETE_QUOTE")
async def withdraw(connection: ClientSocket, maker_id: int, ids: dict[str, Any]) -> dict[str, Any]:
    await running.withdraw(maker_id, ids["rfqId"], ids["quoteId"])
    return ids


@_maker_method("rfq.confirm_quote", LastLookAnswer, "CONFIRM_QUOTE")
async def confirm(connection: ClientSocket, maker_id: int, ids: dict[str, Any]) -> dict[str, Any]:
    is_confirmed = ids.pop("confirm")
    answer = running.confirm if is_confirmed else running.decline
    await answer(maker_id, ids["rfqId"], ids["quoteId"])
    return ids | {"confirmed": is_confirmed}
