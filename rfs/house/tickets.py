"""Firm quotes: odds on each quote request and RFQ, and the last look that makes one a ticket."""

import asyncio
import math
from collections import deque
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass

from combos.core.money import DOLLAR, parse_micros
from rfs.house.books.keeper import BookKeeper
from rfs.house.desk import Bet, PriceDesk
from rfs.house.last_look import GivenQuote, commit_to
from rfs.house.pricing.worth import NoQuote, Why
from rfs.house.risk import Commitment, Firmness
from rfs.house.wire import Message, VenueApi, VenueRefused, milliseconds

_WAY = "firm_quote"
# Odds have four decimals, and run from 1.0001 to 1000.
_ODDS_SCALE, _MOST_ODDS = 10_000, 1000
_STEP_MICROS = 100
_VALID_MS, _RENEW_MS = 30_000, 20_000
# By then a pull has withdrawn the old quote, and cannot take the new one.
_AFTER_A_PULL_MS = 300
# A committed request is still needed for its last look.
_REMEMBERED_MS = 60_000
_MOST_SLIPS = 5000
# Of the venue's usual 600, so that a flood of requests leaves it calls with which to confirm.
_MOST_QUOTES_A_MINUTE = 400
# On one slip, or a taker who kept editing it would use them all.
_BETWEEN_QUOTES_MS = 1000
_SCAN_SECONDS, _FLAG_SECONDS = 0.1, 5


@dataclass
class _Slip:
    bet: Bet
    stake_micros: int
    expires_at: int
    # The terms that name a quote request's version. None once it is an RFQ, or if it began as one.
    version: Message | None
    due_at: float = 0
    sent_at: int = 0
    is_counted: bool = False
    quote: GivenQuote | None = None


def _ticket(loss_micros: int) -> Commitment:
    return Commitment(Firmness.TICKET, True, 1, loss_micros)


def _bet_of(legs: Iterable[Message]) -> Bet:
    return Bet.of((leg["market_ticker"], leg["side"] == "yes", None) for leg in legs)


async def _live_tickets(api: VenueApi, *, may_decline: bool) -> list[Message] | None:
    """None while firm quotes are switched off for its account.

    A confirmation from an earlier connection may be on its way, so that is settled first.
    """
    try:
        for quote in await api.rows("/v1/mm/quotes", "quotes", status="accepted"):
            with suppress(VenueRefused):
                if may_decline:
                    await api.read("POST", f"/v1/mm/quotes/{quote['id']}/decline")
        if await api.rows("/v1/mm/quotes", "quotes", status="confirmed") and may_decline:
            raise ConnectionError("A ticket that it confirmed has yet to be written.")
        tickets = await api.rows("/v1/positions", "positions", status="active")
    except VenueRefused:
        return None
    return [each for each in tickets if each["role"] == "maker"]


class TicketSeller:
    def __init__(self, desk: PriceDesk, keeper: BookKeeper) -> None:
        self._desk, self._keeper = desk, keeper
        self._slips: dict[str, _Slip] = {}
        self._sent_at: deque[int] = deque(maxlen=_MOST_QUOTES_A_MINUTE)
        self.is_on = False

    async def load(self) -> None:
        desk = self._desk
        tickets = await _live_tickets(desk.api, may_decline=not desk.is_dry_run)
        self.is_on = tickets is not None
        for each in tickets or ():
            loss = _ticket(round(each["mm_cost"] * DOLLAR))
            desk.risk.commit(
                each["combo_symbol"], _bet_of(each["legs"]).legs, each["quote_id"], loss
            )

    @property
    def quotes(self) -> list[GivenQuote]:
        return [each.quote for each in self._slips.values() if each.quote]

    # 1. Hearing

    async def follow_requests(self) -> None:
        while True:
            if self.is_on:
                await self._desk.api.follow("/v1/mm/quote-requests/stream", self._on_request)
            await asyncio.sleep(_FLAG_SECONDS)
            await self.load()

    def _on_request(self, name: str, request: Message) -> None:
        if name in ("quote_request", "quote_request:updated"):
            version = {"request_version": request["version"]}
            version["request_hash"] = request["request_hash"]
            stake, expiry = round(request["bet_amount"] * DOLLAR), request["expires_at"]
            self._hear(request["id"], _bet_of(request["legs"]), stake, expiry, version)
        # It may already have reopened as an RFQ.
        slip = self._slips.get(request["id"]) if name == "quote_request_expired" else None
        if slip and slip.version:
            self._end(slip)

    def on_rfq_event(self, frame: Message) -> None:
        subject = frame.get("rfq") or frame.get("quote") or {}
        if subject.get("kind") != "ticket" or not self.is_on:
            return
        slip = self._slips.get(subject.get("rfqId", subject["id"]))
        if frame["e"] == "quote_pending_end_trade":
            if not self._desk.is_dry_run:
                self._desk.spawn(self._look_again(subject, slip))
        elif frame["e"] == "rfq_created" and not (slip and slip.version):
            legs = subject["instrument"]["legs"]
            bet = Bet.of((leg["symbol"], leg["outcome"] == "YES", None) for leg in legs)
            stake = parse_micros(subject["cashOrderQty"])
            self._hear(subject["id"], bet, stake, subject["expirationTime"], None)
        elif slip and frame["e"] in ("rfq_created", "rfq_expired", "quote_done_away"):
            # A request that is committed becomes an RFQ that has already chosen its quote.
            slip.version = None
            self._end(slip)

    def _hear(self, name: str, bet: Bet, stake: int, expiry: str, version: Message | None) -> None:
        if len(self._slips) >= _MOST_SLIPS and name not in self._slips:
            self._desk.count(_WAY, NoQuote(Why.BUSY, f"it follows {_MOST_SLIPS:,} slips already"))
            return
        sent_at = self._slips[name].sent_at if name in self._slips else 0
        slip = _Slip(bet, stake, milliseconds(expiry) or 0, version, sent_at=sent_at)
        self._slips[name] = slip
        self._quote(name, slip)

    def _end(self, slip: _Slip) -> None:
        slip.due_at, slip.quote = math.inf, None
        slip.expires_at = min(slip.expires_at, self._desk.api.now())

    # 2. Quoting

    def quote_again(self, moved: Collection[str]) -> None:
        soon = self._desk.api.now() + _AFTER_A_PULL_MS
        for slip in self._slips.values():
            if slip.due_at < math.inf and any(symbol in moved for symbol, _ in slip.bet.legs):
                slip.due_at = min(slip.due_at, soon)

    async def keep_quoting(self) -> None:
        while True:
            await asyncio.sleep(_SCAN_SECONDS)
            now = self._desk.api.now()
            for name, slip in list(self._slips.items()):
                if now > slip.expires_at + _REMEMBERED_MS:
                    del self._slips[name]
                elif slip.due_at <= now < slip.expires_at:
                    self._quote(name, slip)

    def _quote(self, name: str, slip: _Slip) -> None:
        desk, now = self._desk, self._desk.api.now()
        if now < slip.sent_at + _BETWEEN_QUOTES_MS:
            slip.due_at = slip.sent_at + _BETWEEN_QUOTES_MS
            return
        slip.due_at = now + _RENEW_MS
        try:
            odds = self._odds(slip)
            if len(self._sent_at) == _MOST_QUOTES_A_MINUTE and now < self._sent_at[0] + 60_000:
                slip.due_at = now + _BETWEEN_QUOTES_MS
                raise NoQuote(Why.BUSY, f"it gives {_MOST_QUOTES_A_MINUTE} firm quotes a minute")
        except NoQuote as refusal:
            self._count_once(slip, refusal)
            return
        terms = f"odds of {odds / _ODDS_SCALE:g} on ${slip.stake_micros / DOLLAR:g}"
        if not slip.is_counted and desk.only_rehearses(slip.bet, terms):
            self._count_once(slip, None)
        if not desk.is_dry_run:
            self._sent_at.append(now)
            slip.sent_at = now
            slip.quote = GivenQuote(slip.bet, True, DOLLAR * _ODDS_SCALE / odds)
            desk.spawn(self._send(name, slip, odds))

    def _odds(self, slip: _Slip) -> int:
        desk = self._desk
        price = desk.price(slip.bet, desk.appraise(slip.bet)[0], True, _STEP_MICROS)
        odds = min(DOLLAR * _ODDS_SCALE // price, _MOST_ODDS * _ODDS_SCALE)
        desk.require_room(
            slip.bet, _ticket(slip.stake_micros * (odds - _ODDS_SCALE) // _ODDS_SCALE)
        )
        return odds

    async def _send(self, name: str, slip: _Slip, odds: int) -> None:
        body = {"payout_odds": odds / _ODDS_SCALE, "expires_in_ms": _VALID_MS}
        try:
            if slip.version:
                await self._desk.api.call(
                    "PUT", f"/v1/mm/quote-requests/{name}/quote", body | slip.version
                )
            else:
                await self._desk.api.call("POST", f"/v1/mm/rfqs/{name}/quotes", body)
        except VenueRefused as refusal:
            self._count_once(slip, NoQuote(refusal.reason, str(refusal)))
            if refusal.status in (404, 409):
                self._end(slip)
        else:
            self._count_once(slip, None)

    def _count_once(self, slip: _Slip, refusal: NoQuote | None) -> None:
        if not slip.is_counted:
            self._desk.count(_WAY, refusal)
        slip.is_counted = True

    # 3. The last look

    async def _look_again(self, won: Message, slip: _Slip | None) -> None:
        desk, path = self._desk, f"/v1/mm/quotes/{won['id']}"
        try:
            if slip is None:
                raise NoQuote(Why.PAUSED, "the quote is from an earlier connection")
            self._end(slip)
            payout = parse_micros(won["qtyDecimal"])
            quote = GivenQuote(slip.bet, True, DOLLAR * slip.stake_micros / payout)
            loss = _ticket(payout - slip.stake_micros)
            await commit_to(desk, self._keeper, quote, won["symbol"], won["id"], loss)
        except NoQuote as refusal:
            desk.count("last_look", refusal)
            with suppress(VenueRefused):
                await desk.api.read("POST", f"{path}/decline")
            return
        try:
            await desk.api.read("POST", f"{path}/confirm")
        except VenueRefused as refusal:
            desk.count("last_look", NoQuote(refusal.reason, str(refusal)))
            desk.risk.release(won["symbol"], won["id"])
        else:
            desk.scoreboard.traded()
