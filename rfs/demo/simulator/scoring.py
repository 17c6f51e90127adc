"""What a maker made of a run, from the venue's own rows and the world's true probabilities."""

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

from combos.accounts.ledger import wallet_of
from combos.book.models import Fill, Order
from combos.catalog.models import Contract, Leg, LegOutcome, Status
from combos.catalog.selectors import legs_by_combo
from combos.core.money import DOLLAR
from rfs.demo.flow import Wish
from rfs.demo.simulator.record import DEPOSIT_DOLLARS, Record
from rfs.demo.world import World
from rfs.models import RequestSide, Rfs
from rfs.quotes.models import Auction, AuctionQuote


@dataclass(frozen=True)
class Deal:
    """One fill, in YES terms."""

    # How many requests had been sent by then.
    after_requests: int
    # The one that was filled. A trade with another maker has none.
    wish: Wish | None
    is_buy: bool
    contracts: int
    price_micros: int
    # Not rounded, since a long shot is worth a few micros and trades by the million.
    true_price_micros: float
    fee_micros: int
    is_void: bool

    @property
    def expected_micros(self) -> int:
        """A void hands the price back, but not the fee."""
        gain = 0 if self.is_void else (self.true_price_micros - self.price_micros) * self.contracts
        return round(gain if self.is_buy else -gain) - self.fee_micros


@dataclass(frozen=True)
class Score:
    # One for each request that it quoted, in ascending order.
    responses_ms: Sequence[float]
    deals: Sequence[Deal]
    profit_micros: int
    # By how each ended.
    last_looks: Counter[str] = field(default_factory=Counter)

    @property
    def expected_micros(self) -> int:
        return sum(each.expected_micros for each in self.deals)

    @property
    def contracts(self) -> int:
        return sum(each.contracts for each in self.deals)

    @property
    def fee_micros(self) -> int:
        return sum(each.fee_micros for each in self.deals)

    def response_ms(self, percentile: int) -> float | None:
        rank = math.ceil(len(self.responses_ms) * percentile / 100)
        return round(self.responses_ms[rank - 1], 1) if rank else None


class Scorer:
    """For a run that has been resolved."""

    def __init__(self, record: Record, world: World) -> None:
        self._record, self._world = record, world
        opened = [
            *Rfs.objects.values_list("rfs_id", "created_at"),
            *Auction.objects.values_list("pk", "created_at"),
        ]
        asked_at = {str(request_id): at for request_id, at in opened}
        self._times = [asked_at[each.id] for each in record.sent]

    def score(self, account_id: int) -> Score:
        own = Fill.objects.filter(account=account_id).order_by("trade")
        fills = list(own.select_related("trade__taker_order", "order", "contract"))
        legs = legs_by_combo(list({each.contract_id for each in fills}))
        won = Auction.objects.filter(accepted_quote__maker=account_id).exclude(last_look="")
        return Score(
            sorted(self._responses_ms(account_id)),
            [self._deal(each, legs[each.contract_id]) for each in fills],
            wallet_of(account_id).balance_micros - DEPOSIT_DOLLARS * DOLLAR,
            Counter(won.values_list("last_look", flat=True)),
        )

    def _responses_ms(self, account_id: int) -> list[float]:
        """From each request to the next order that it rested on that combo, or to its quote."""
        answers: dict[str, list[datetime]] = defaultdict(list)
        orders = Order.objects.filter(account=account_id, rank__isnull=False).order_by("pk")
        for symbol, at in orders.values_list("contract__symbol", "created_at"):
            answers[symbol].append(at)
        bids = AuctionQuote.objects.filter(maker=account_id).order_by("created_at")
        # One of Kalshi's may decline the only side that its taker wants.
        bids = bids.exclude(is_bid=True, auction__side=RequestSide.BUY)
        bids = bids.exclude(is_bid=False, auction__side=RequestSide.SELL)
        for auction_id, at in bids.values_list("auction", "created_at"):
            answers[str(auction_id)].append(at)

        delays = []
        for each, asked_at in zip(self._record.sent, self._times, strict=True):
            times = answers[each.id if each.wish.is_auction else each.symbol]
            if later := times[bisect_right(times, asked_at) :]:
                delays.append((later[0] - asked_at).total_seconds() * 1000)
        return delays

    def _deal(self, fill: Fill, legs: Sequence[Leg]) -> Deal:
        trade, contract = fill.trade, fill.contract
        return Deal(
            after_requests=bisect_right(self._times, trade.created_at),
            wish=self._record.wish_of(
                trade.taker_order.account_id, contract.symbol, trade.created_at
            ),
            is_buy=fill.order.is_bid,
            contracts=trade.quantity,
            price_micros=trade.price_micros,
            true_price_micros=self._worth(contract, legs, trade.created_at) * DOLLAR,
            fee_micros=fill.fee_micros,
            # Where void legs drop out, a refund depends on the other legs' results, which are luck.
            is_void=contract.status == Status.VOIDED and not contract.drops_void_legs,
        )

    def _worth(self, contract: Contract, legs: Sequence[Leg], at: datetime) -> float:
        """At that moment, when a leg that had ended was worth its result, or its void's price."""
        live, ended = [] if legs else [(contract.symbol, True)], 1.0
        for leg in legs:
            single, is_yes = leg.contract, leg.outcome == LegOutcome.YES
            micros = single.result.value_micros if single.result else None
            micros = single.void_price_micros if micros is None else micros
            if micros is None or at < (single.resolved_at or at):
                live.append((single.symbol, is_yes))
            else:
                ended *= (micros if is_yes else DOLLAR - micros) / DOLLAR
        return ended * self._world.probability(live, bisect_right(self._record.step_times, at))
