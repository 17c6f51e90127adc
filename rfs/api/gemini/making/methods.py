"""Mass quotes and groups over the socket."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any, TypeVar

from combos.accounts import limits
from combos.book import grouping
from combos.book.models import OrderGroup
from combos.book.quoting import MassQuote, set_quotes
from combos.book.refusals import Rejected
from combos.core import threads
from rfs.api.common.shapes import ignored, read, show
from rfs.api.common.sockets import ClientSocket, caller_of
from rfs.api.gemini.envelope import Reply
from rfs.api.gemini.making.serializers import (
    GroupList,
    GroupName,
    GroupReply,
    GroupTerms,
    SocketQuotes,
    quotes_set,
)
from rfs.api.gemini.methods import method
from rfs.api.gemini.orders.methods import OrderRefused, lease_if_asked, trader_on

Answer = TypeVar("Answer")


async def _judged(call: Awaitable[Answer]) -> Answer:
    try:
        return await call
    except Rejected as rejected:
        raise OrderRefused(rejected) from rejected


@method("quotes.set")
async def set_mass_quote(connection: ClientSocket, params: Any) -> Reply:
    account, terms = trader_on(connection), read(SocketQuotes, params)
    leased = lease_if_asked(connection, account)
    mass = MassQuote(account.pk, **terms, session=connection.session, cancel_on_disconnect=leased)
    # It has been counted once already.
    connection.rate.count(mass.messages - 1)
    connection.rate.check()
    await limits.count_message(account.pk, mass.messages - 1)
    return Reply(quotes_set(await _judged(set_quotes(mass))) | ignored(SocketQuotes, params))


@method("group.set")
async def set_group(connection: ClientSocket, params: Any) -> Reply:
    account, terms = trader_on(connection), read(GroupTerms, params)
    group = await _judged(grouping.set_group(account.pk, terms.pop("name"), terms))
    return Reply(show(GroupReply, group) | ignored(GroupTerms, params))


async def _act_on_group(
    act: Callable[[int, str], Awaitable[OrderGroup]], connection: ClientSocket, params: Any
) -> Reply:
    group = await _judged(act(trader_on(connection).pk, read(GroupName, params)["name"]))
    return Reply(show(GroupReply, group) | ignored(GroupName, params))


method("group.reset")(partial(_act_on_group, grouping.reset_group))
method("group.trip")(partial(_act_on_group, grouping.trip_group))
method("group.delete")(partial(_act_on_group, grouping.delete_group))


@method("group.list")
async def list_groups(connection: ClientSocket, params: Any) -> Reply:
    own = grouping.groups_of(caller_of(connection).account.pk)
    return Reply(await threads.run(threads.API, show, GroupList, {"groups": own}))
