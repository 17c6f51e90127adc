"""All that the lifecycle leaves to tickets or to auctions."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from contextlib import AbstractContextManager, nullcontext
from datetime import datetime
from typing import Any, ClassVar, Generic, TypeVar
from uuid import UUID

from django.db.models import QuerySet

from combos.core import sql
from combos.feed.writes import Write
from rfs.quotes.models import AnyQuote, AnyRequest, BaseRequest, BaseStep

Request = TypeVar("Request", bound=AnyRequest)
Quote = TypeVar("Quote", bound=AnyQuote)


class Kind(ABC, Generic[Request, Quote]):
    name: ClassVar[str]
    step_model: ClassVar[type[BaseStep]]

    # The terms.

    @abstractmethod
    def terms_of(self, request: Request) -> dict[str, Any]:
        """Its size and side, as the events show them."""

    @abstractmethod
    def terms_of_quote(self, quote: Quote, request: Request) -> dict[str, Any]:
        """Its size, side and price."""

    @abstractmethod
    def pending_on(self, request: Request) -> list[Quote]:
        """The best first."""

    # Storing a change of status, with its history.

    def store_rfq(self, write: Write, rfq: Request, step: BaseStep) -> None:
        sql.insert(step)
        sql.update(rfq, "status", "accepted_quote")

    def store_quotes(
        self, write: Write, quotes: Sequence[Quote], steps: Sequence[BaseStep]
    ) -> None:
        sql.insert(*steps)
        sql.save(quotes, "status", "confirmation_deadline")

    # Who hears what.

    def taker_sees(self, quote: Quote) -> bool:
        return True

    def rfq_moved(self, write: Write, rfq: Request) -> None:
        """For a protocol of the kind's own, after each change of status."""

    def quote_moved(self, write: Write, quote: Quote, request: Request) -> None:
        """As `rfq_moved`, for a quote."""

    def changing_quotes(self, write: Write, request: Request) -> AbstractContextManager[None]:
        """Surrounds changes that may give the taker a different best quote."""
        return nullcontext()

    # gRPC's queries.

    @abstractmethod
    def rfqs(self, *, taking_quotes: bool) -> QuerySet[Any]:
        """With `taking_quotes` an index narrows them, though the caller must still filter."""

    @abstractmethod
    def quotes_seen_by(self, account_id: int, rfq_id: UUID | None) -> list[QuerySet[Quote]]:
        """In parts that an index can find, each with its `request`."""

    # The deadlines.

    @abstractmethod
    def overdue(self, now: datetime) -> Sequence[Hashable]:
        """Up to `PER_PASS` keys of requests on which there is something to `catch_up`."""

    @abstractmethod
    def catch_up(self, write: Write, keys: Sequence[Any]) -> None: ...

    @abstractmethod
    def expire(self, write: Write, request: Request) -> None: ...

    @abstractmethod
    def miss_last_look(self, write: Write, rfq: Request, deadline: datetime) -> None: ...


KINDS: dict[str, Kind[Any, Any]] = {}


def register(kind: type[Kind[Any, Any]]) -> type[Kind[Any, Any]]:
    KINDS[kind.name] = kind()
    return kind


def kind_of(request: BaseRequest) -> Kind[Any, Any]:
    return KINDS[request.kind]
