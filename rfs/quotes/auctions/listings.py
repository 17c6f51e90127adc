"""Lists of auctions and of their quotes, newest first, and the indexes that serve them."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from uuid import UUID

from django.conf import settings
from django.db.models import Q, QuerySet

from combos.accounts.indexes import along, other_than
from combos.accounts.sifting import Sifted, Way, in_any_order, in_order
from combos.core import clock
from rfs.quotes.auctions.selectors import own_auctions, running_auctions
from rfs.quotes.models import Auction, AuctionQuote, QuoteStatus, RfqStatus

_NEWEST_FIRST = ("-created_at", "-pk")
# No index finds the shared among everyone's auctions, so that list goes back only so far.
_EVERYONES_SECONDS = 3600
# By which a deadline may be acted on late.
_SLACK = timedelta(minutes=1)


def auctions_of(account_id: int, status: str | None) -> Sifted[Auction]:
    order = ("-created_at", "pk")
    own = own_auctions(account_id).order_by(*order)
    if not status:
        return Sifted(own, [by("account_id", account_id, order)])
    found = along(Auction.objects.filter(account=account_id), "status", status, *order)
    return Sifted(own.filter(status=status), [in_order(found)])


def auctions_in(statuses: Sequence[str] | None) -> Sifted[Auction]:
    """Everyone's that take single prices."""
    every = Auction.objects.order_by(*_NEWEST_FIRST)
    auctions = every.filter(taking_quotes(two_sided=False))
    if not statuses:
        return Sifted(auctions, [in_order(every)])
    return Sifted(auctions.filter(status__in=statuses), [with_status(statuses), in_order(every)])


def two_sided_auctions(
    *, taker_id: int | None, contract_ids: Sequence[int] | None, is_quoting: bool | None
) -> Sifted[Auction]:
    """Those that take, or took, such quotes. None does not narrow the list."""
    every = Auction.objects.order_by(*_NEWEST_FIRST)
    wanted, ways = taking_quotes(two_sided=True), []
    if is_quoting is not None:
        quoting = Q(status=RfqStatus.OPEN) | Q(is_sealed=False, ended_at=None)
        wanted &= quoting if is_quoting else ~quoting
        ways += [in_any_order(running_auctions())] if is_quoting else []
    if contract_ids is not None:
        wanted &= Q(combo__in=contract_ids)
        on_them = Auction.objects.filter(combo__in=[*contract_ids, 0])
        ways.append(in_any_order(on_them.order_by("combo_id", "created_at")))
        ways += [by("combo_id", contract_ids[0])] if len(contract_ids) == 1 else []
    if taker_id:
        wanted &= Q(account=taker_id)
        ways.append(by("account_id", taker_id))
    if not ways:
        return Sifted(every.filter(wanted), [in_order(every)]).filter(
            Q(created_at__gt=clock.ago(_EVERYONES_SECONDS))
        )
    return Sifted(every.filter(wanted), ways)


def taking_quotes(*, two_sided: bool) -> Q:
    """As `Auction.takes_quotes`."""
    return Q(is_shared=True) | Q(is_sealed=not two_sided)


def by(column: str, value: int | str, order: Sequence[str] = _NEWEST_FIRST) -> Way:
    """For a column that has an index with `created_at`."""
    is_partial = column == "last_look"
    auctions = Auction.objects.filter(other_than(column, "") if is_partial else Q())
    return in_order(along(auctions, column, value, *order))


def with_status(statuses: Sequence[str]) -> Way:
    auctions = Auction.objects.filter(status__in=[*statuses, "-"])
    return in_any_order(auctions.order_by("status", "account_id", "created_at"))


def quotes_of_maker(account_id: int, status: str | None) -> Sifted[AuctionQuote]:
    """Each with its `request`, here and below."""
    own = _quotes(status).filter(maker=account_id)
    if status and status != QuoteStatus.PENDING:
        return Sifted(own, [in_order(_decided(status, *_NEWEST_FIRST).filter(maker=account_id))])
    made = in_order(along(AuctionQuote.objects.all(), "maker_id", account_id, *_NEWEST_FIRST))
    return Sifted(own, [_running(), made] if status else [made])


def quotes_shown_to(account_id: int, status: str | None) -> Sifted[AuctionQuote]:
    shown = AuctionQuote.objects.filter(is_shown=True)
    (auctions,) = by("account_id", account_id).ranges
    ways = [in_order(shown.order_by(*_NEWEST_FIRST)), _quotes_in(auctions)]
    if status == QuoteStatus.PENDING:
        ways.insert(0, _running())
    elif status:
        ways.insert(0, in_any_order(_decided(status, "-maker_id", "-created_at")))
    return Sifted(_quotes(status).filter(is_shown=True, auction__account=account_id), ways)


def named_quotes(
    account_id: int, auction_id: UUID | None, quote_id: UUID | None, status: str | None
) -> Sifted[AuctionQuote]:
    """Those that it made or was shown, by either id or both."""
    named = Q(auction=auction_id) if auction_id else Q()
    named &= Q(pk=quote_id) if quote_id else Q()
    seen = Q(maker=account_id) | Q(is_shown=True, auction__account=account_id)
    return Sifted(
        _quotes(status).filter(named, seen), [in_any_order(AuctionQuote.objects.filter(named))]
    )


def quotes_seen(
    account_id: int,
    *,
    as_maker: bool,
    as_taker: bool,
    auction_id: UUID | None,
    statuses: Sequence[str] | None,
) -> Sifted[AuctionQuote]:
    """By its auction or a role, or both."""
    status = statuses[0] if statuses and not statuses[1:] else None
    if auction_id:
        found = named_quotes(account_id, auction_id, None, status)
    else:
        found = (quotes_of_maker if as_maker else quotes_shown_to)(account_id, status)
    wanted = Q(status__in=statuses) if statuses else Q()
    wanted &= Q(maker=account_id) if as_maker else Q()
    wanted &= Q(auction__account=account_id) if as_taker else Q()
    return found.narrowed(wanted)


def changed(since: datetime | None, before: datetime | None) -> Q:
    """Of quotes. It bounds their creation too, which is what the indexes hold."""
    span = Q()
    if since:
        span &= Q(created_at__gte=since - _longest_life())
        span &= Q(created_at__gte=since) | Q(changed_at__gte=since)
    if before:
        span &= Q(created_at__lt=before) & (Q(changed_at=None) | Q(changed_at__lt=before))
    return span


def _longest_life() -> timedelta:
    sealed = settings.RFS_AUCTION_QUOTING_MS + settings.RFS_AUCTION_ACCEPTANCE_MS
    sealed += settings.RFS_AUCTION_LAST_LOOK_MS
    unsealed = settings.RFS_OPEN_AUCTION_MS + settings.RFS_OPEN_AUCTION_LAST_LOOK_MS
    return timedelta(milliseconds=max(sealed, unsealed)) + _SLACK


def _quotes(status: str | None) -> QuerySet[AuctionQuote]:
    quotes = AuctionQuote.objects.select_related("auction__maker_order").order_by(*_NEWEST_FIRST)
    return quotes.filter(status=status) if status else quotes


def _decided(status: str, *order: str) -> QuerySet[AuctionQuote]:
    decided = AuctionQuote.objects.filter(other_than("status", QuoteStatus.PENDING))
    return along(decided, "status", status, *order)


def _running() -> Way:
    """No other auction has a pending quote."""
    return _quotes_in(running_auctions())


def _quotes_in(auctions: QuerySet[Auction]) -> Way:
    return Way((auctions,), parent="auction")
