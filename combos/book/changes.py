"""The steps that change orders, positions and their money, gathered in memory for one write.

The rule that keeps every account solvent: each remaining contract of an open order either holds
its worst case in cash, or is covered by a contract of the position that it would close, or belongs
to a group whose budget could pay for the whole order.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import starmap, tee

from django.conf import settings
from django.db.models import BigIntegerField, ExpressionWrapper, F, QuerySet, Value

from combos.accounts.ledger import Ledger
from combos.accounts.models import House, Purpose
from combos.book import costs, events, resting
from combos.book.charges import charge, fee_hold, unit_hold
from combos.book.client_ids import ClientIds
from combos.book.counts import RestingCounts
from combos.book.depth import DepthChanges
from combos.book.groups import GroupChanges
from combos.book.lapses import Lapses
from combos.book.models import Order, OrderStatus, Position, Trade, rank_of
from combos.book.refusals import GROUP_TRIPPED, NOTHING_TO_REDUCE, NeedsOwnTurn
from combos.book.tallies import Tallies
from combos.catalog.listing import note_activity
from combos.catalog.models import Contract
from combos.catalog.remembered import Catalogue
from combos.core import sql
from combos.core.money import DOLLAR
from combos.core.refusals import Refusal
from combos.core.sql import prepared
from combos.feed.events import VenueEvent
from combos.feed.writes import Write

# Makes one 64-bit number of two ids. Pairs that share one only cause a needless read.
_SPREAD = 2**31
# How many lapsed orders one write clears out of takers' ways.
_MOST_CLEARED = 200
_ORDER_CHANGES = (
    *("price_micros", "quantity", "first_price_micros", "first_quantity", "expires_at"),
    *("client_order_id", "session", "arrival", "need_micros"),
    *("rank", "filled", "filled_value_micros", "covered", "unit_hold_micros"),
    *("fee_hold_micros", "fees_paid_micros", "fees_overpaid"),
    *("taker_cost_micros", "taker_fees_micros", "maker_fees_micros"),
    *("status", "cancel_reason", "updated_at", "ended_at"),
)
_POSITION_CHANGES = (
    *("quantity", "reserved", "cost_micros", "realized_micros", "gain_micros"),
    *("settled_at", "payout_micros", "made", "taken"),
    *("traded_micros", "fees_micros", "traded_at"),
)


@prepared
def _positions(
    account_ids: list[int], contract_ids: list[int], pairs: list[int]
) -> QuerySet[Position]:
    """An index finds each account's position in each contract, and `pairs` keeps those wanted."""
    found = Position.objects.filter(account__id__in=account_ids, contract__id__in=contract_ids)
    spread = Value(_SPREAD, BigIntegerField())
    low_bits = F("account").bitand(_SPREAD - 1)
    pair = ExpressionWrapper(low_bits * spread + F("contract"), BigIntegerField())
    return found.alias(pair=pair).filter(pair__in=pairs)


class BookChanges:
    """Stores them all, with their events, as its `with` block ends."""

    def __init__(
        self, write: Write, contracts: Iterable[Contract], catalogue: Catalogue | None = None
    ) -> None:
        self.write = write
        self.ledger = Ledger(write)
        self.depth = DepthChanges(write)
        self.counts = RestingCounts()
        self.groups = GroupChanges(write, self.ledger)
        self.lapses = Lapses(write.now, catalogue)
        self._cleared = 0
        self._contracts = {contract.pk: contract for contract in contracts}
        self._tallies = Tallies(write.now, self._contracts)
        self._orders: dict[int, Order] = {}
        self.client_ids = ClientIds(self._orders)
        # By contract id and whether it is the bids: what has been read, and what is yet to save.
        self._sides_read: dict[tuple[int, bool], Iterator[Order]] = {}
        self._sides_joined: set[tuple[int, bool]] = set()
        self._positions: dict[tuple[int, int], Position] = {}
        # By identity, since a new row has no key yet.
        self._unsaved_orders: dict[int, Order] = {}
        self._unsaved_positions: dict[int, Position] = {}
        self._reported_positions: dict[int, Position] = {}
        self._covered_orders: dict[int, int] = {}
        # With whether it is bids that would close it.
        self._overreserved: dict[int, tuple[Position, bool]] = {}
        self._active: set[int] = set()
        self._trades: list[tuple[Trade, Order, Order]] = []
        self._events: list[VenueEvent] = []
        self._tape: list[events.Traded] = []
        self._placed: dict[int, events.OrderPlaced] = {}
        # Parts of those events, and the rows whose keys they will take.
        self._awaiting_ids: list[tuple[events.OrderState | events.TradeTerms, Order | Trade]] = []

    def __enter__(self) -> "BookChanges":
        return self

    def __exit__(self, failure: object, *details: object) -> None:
        if failure is None:
            self._store()

    def load(self, places: Iterable[tuple[int, int]]) -> None:
        """Read in a few queries what these (account id, contract id) pairs will need."""
        missing = set(places) - self._positions.keys()
        if not missing:
            return
        accounts, contracts = {each for each, _ in missing}, {each for _, each in missing}
        pairs = [
            account_id % _SPREAD * _SPREAD + contract_id for account_id, contract_id in missing
        ]
        for position in _positions(list(accounts), list(contracts), pairs):
            self._positions.setdefault((position.account_id, position.contract_id), position)
        for account_id, contract_id in missing - self._positions.keys():
            self._positions[account_id, contract_id] = sql.new(
                Position, account_id=account_id, contract_id=contract_id
            )
        self.ledger.load(accounts)
        self.counts.load(accounts)
        self.depth.load(contracts)

    def contract(self, contract_id: int) -> Contract:
        return self._contracts[contract_id]

    def singles(self, order: Order) -> Sequence[Contract]:
        return self.lapses.catalogue.singles_in(self._contracts[order.contract_id])

    def position(self, account_id: int, contract_id: int) -> Position:
        if (account_id, contract_id) not in self._positions:
            self.load([(account_id, contract_id)])
        return self._positions[account_id, contract_id]

    def known(self, order: Order) -> Order:
        """The one object that stands for this row during the write."""
        return self._orders.setdefault(order.pk, order)

    def best_first(self, contract_id: int, *, is_bid: bool) -> Iterator[Order]:
        """One side's orders in priority order, read as far as is wanted, and remembered.

        Lapsed ones are cancelled on the way, or an order that rests might cross them.
        """
        side = contract_id, is_bid
        if side in self._sides_joined:
            self._save_orders()
        rows = self._sides_read.get(side) or resting.best_first(contract_id, is_bid=is_bid)
        self._sides_read[side], rows = tee(rows)
        for order in map(self.known, rows):
            self._cleared += self.cancel_if_lapsed(order)
            if not order.ended_at:
                yield order
            elif self._cleared >= _MOST_CLEARED:
                raise NeedsOwnTurn

    def cancel_if_lapsed(self, order: Order) -> bool:
        if order.ended_at or order.rank is None:
            return False
        reason = self.lapses.reason(order, self._contracts[order.contract_id])
        if reason := reason or (GROUP_TRIPPED if self.groups.has_tripped(order) else None):
            self.cancel(order, reason)
        return bool(reason)

    def one_own_order(
        self, account_id: int, contract_id: int, lowest: int, highest: int
    ) -> list[Order]:
        """Any one of the account's resting orders within these ranks."""
        self._save_orders()
        return resting.one_within(account_id, contract_id, lowest, highest)

    def covered_orders(self, account_id: int, contract_id: int) -> Iterator[Order]:
        """Those that count on a position, in the order in which they would lose it."""
        self._save_orders()
        return map(self.known, resting.covered_by_position(account_id, contract_id))

    def coverable(self, order: Order, replacing: Order | None = None) -> int:
        position = self.position(order.account_id, order.contract_id)
        freed = replacing.covered if replacing else 0
        spare = position.closable_by(order.is_bid) - position.reserved + freed
        if spare <= 0 or self.groups.budget_for(order):
            return 0
        if order.may_rest and not freed and self._covers_too_many(position):
            return 0
        return min(order.remaining, spare)

    def accept(self, order: Order) -> None:
        self._cover(order, self.coverable(order))
        self.client_ids.add(order)
        self._placed[id(order)] = placed = events.OrderPlaced(self._state(order))
        self._events.append(placed)

    def execute(self, taker: Order, fills: Sequence[tuple[Order, int]]) -> None:
        """An order's trades, each with a maker and for a quantity."""
        self.load((maker.account_id, maker.contract_id) for maker, _ in fills)
        for maker, quantity in fills:
            self._trade(maker, taker, quantity)
        while self._overreserved:
            self._uncover(*self._overreserved.popitem()[1])

    def set_aside(self, order: Order, unit_hold_micros: int) -> None:
        order.unit_hold_micros = unit_hold_micros
        self.ledger.hold(order.account_id, order.hold_micros)
        self._hold_fees(order)
        self._changed(order)

    def rest(self, order: Order) -> None:
        order.rank = rank_of(order.is_bid, order.yes_price_micros)
        holds_nothing = order.reduce_only or self.groups.budget_for(order)
        self.set_aside(order, 0 if holds_nothing else unit_hold(order))
        self.groups.note_need(order)
        self.depth.change(order.contract_id, order.rank, order.remaining)
        order.arrival = self.depth.next_arrival(order.contract_id)
        self.counts.add(order.account_id, 1)
        self._forget_side(order)
        if placed := self._placed.pop(id(order), None):
            placed.rests_whole = not order.filled

    def shrink(self, order: Order, by: int, client_id: str | None = None) -> None:
        """It keeps its place."""
        self._shrink(order, by)
        self._report_amended(order, client_id)

    def reprice(
        self, order: Order, price_micros: int, quantity: int, client_id: str | None
    ) -> None:
        """Take it off the book with new terms, as if it had just been accepted."""
        assert order.rank is not None, "only a resting order is amended"
        self._forget_side(order)
        self._cover(order, -order.covered)
        self.ledger.hold(order.account_id, -order.hold_micros)
        self.depth.change(order.contract_id, order.rank, -order.remaining)
        self.counts.add(order.account_id, -1)
        order.rank, order.unit_hold_micros, order.fee_hold_micros = None, 0, 0
        order.change_terms(price_micros, quantity)
        self.groups.note_need(order)
        self._cover(order, self.coverable(order))
        self._report_amended(order, client_id)

    def cancel(self, order: Order, reason: str, cancel_id: str | None = None) -> None:
        """`cancel_id` is the owner's name for its request, if it gave one."""
        self._cover(order, -order.covered)
        self.ledger.hold(order.account_id, -order.hold_micros)
        if order.rank is not None:
            self.depth.change(order.contract_id, order.rank, -order.remaining)
        order.cancel_reason = reason
        self._end(order, OrderStatus.CANCELLED)
        self._events.append(events.OrderCancelled(self._state(order), reason, cancel_id))

    def reject(self, order: Order, symbol: str, refusal: Refusal, namesake: Order | None) -> None:
        if namesake:
            # It may be new in this write, and so have no key yet.
            self._save_orders()
        earlier = events.Namesake.of(namesake) if namesake else None
        state = events.OrderState.of(order, symbol)
        self._events.append(events.OrderRejected(state, refusal.error, refusal.message, earlier))

    def settle(self, position: Position, payout_micros: int, purpose: Purpose) -> None:
        contract, account_id = self._contracts[position.contract_id], position.account_id
        position.settled_at, position.payout_micros = self.write.now, payout_micros
        self.ledger.move(House.ESCROW, account_id, payout_micros, purpose, symbol=contract.symbol)
        self._events.append(events.PositionPaid.of(position, contract))
        self._unsaved_positions[id(position)] = self._reported_positions[id(position)] = position

    def _state(self, order: Order) -> events.OrderState:
        state = events.OrderState.of(order, self._contracts[order.contract_id].symbol)
        if not state.id:
            self._awaiting_ids.append((state, order))
        return state

    def _forget_side(self, order: Order) -> None:
        self._sides_read.pop((order.contract_id, order.is_bid), None)
        self._sides_joined.add((order.contract_id, order.is_bid))

    def _shrink(self, order: Order, by: int) -> None:
        assert order.rank is not None, "only a resting order is amended"
        self._cover(order, min(0, order.remaining - by - order.covered))
        if by:
            self.ledger.hold(order.account_id, -by * order.unit_hold_micros)
            self.depth.change(order.contract_id, order.rank, -by)
            order.change_terms(order.price_micros, order.quantity - by)
            self._hold_fees(order)
            self.groups.note_need(order)

    def _report_amended(self, order: Order, client_id: str | None) -> None:
        former = order.client_order_id if client_id else None
        if client_id:
            self.client_ids.rename(order, client_id)
        self._events.append(events.OrderAmended(self._state(order), True, former))

    def _trade(self, maker: Order, taker: Order, quantity: int) -> None:
        price = maker.yes_price_micros
        trade = sql.new(
            Trade,
            contract_id=maker.contract_id,
            price_micros=price,
            quantity=quantity,
            maker_bought=maker.is_bid,
            maker_fee_micros=charge(maker, maker.maker_fee_ppm, price, quantity),
            taker_fee_micros=charge(taker, settings.RFS_TAKER_FEE_PPM, price, quantity),
            created_at=self.write.now,
        )
        self._trades.append((trade, maker, taker))
        # An agreed trade leaves the levels as they are, but the book's streams still tell of it.
        off_the_level = 0 if maker.rank is None else quantity
        self.depth.change(maker.contract_id, rank_of(maker.is_bid, price), -off_the_level)
        self.depth.traded(trade)
        terms, contract = events.TradeTerms(0, price, quantity), self._contracts[maker.contract_id]
        self._awaiting_ids.append((terms, trade))
        self._tape.append(events.Traded(terms, contract.pk, contract.symbol, maker.is_bid))
        self._fill(maker, trade, terms, is_maker=True)
        self._fill(taker, trade, terms, is_maker=False)

    def _fill(
        self, order: Order, trade: Trade, terms: events.TradeTerms, *, is_maker: bool
    ) -> None:
        account_id, quantity = order.account_id, trade.quantity
        self._cover(order, -min(order.covered, quantity))
        self.ledger.hold(account_id, -quantity * order.unit_hold_micros)
        order.filled += quantity
        order.filled_value_micros += quantity * order.in_own_terms(trade.price_micros)
        self._hold_fees(order)
        if not order.remaining:
            self._end(order, OrderStatus.FILLED)

        symbol = self._contracts[order.contract_id].symbol
        position = self.position(account_id, order.contract_id)
        self._tallies.filled(trade, order, position, is_maker=is_maker)
        unit_cost = costs.cost(order.is_bid, trade.price_micros)
        paid = self._move_position(position, order, quantity, unit_cost)
        fee = trade.maker_fee_micros if is_maker else trade.taker_fee_micros
        self.ledger.move(account_id, House.ESCROW, paid, Purpose.TRADE, symbol=symbol)
        self.ledger.move(account_id, House.FEES, fee, Purpose.FEE, symbol=symbol)
        if order.group_id:
            cost = quantity * unit_cost
            self.groups.count_fill(order, self.singles(order), quantity, cost, fee)
        state = self._state(order)
        self._events.append(events.OrderFilled(state, terms, fee, is_maker, position.quantity))

    def _move_position(
        self, position: Position, order: Order, quantity: int, unit_cost: int
    ) -> int:
        """Returns what the account owes escrow, which is negative when it mostly closes."""
        closed = min(quantity, position.closable_by(order.is_bid))
        if closed:
            entry_cost = position.cost_micros * closed // position.size
            position.cost_micros -= entry_cost
            position.realized_micros += closed * (DOLLAR - unit_cost) - entry_cost
            if position.reserved > position.size - closed:
                self._overreserved[id(position)] = position, order.is_bid
        position.cost_micros += (quantity - closed) * unit_cost
        before = position.quantity
        position.quantity += quantity if order.is_bid else -quantity
        self.depth.position_moved(order.contract_id, before, position.quantity)
        gain = max(0, position.realized_micros - position.cost_micros)
        self.ledger.count_gain(order.account_id, gain - position.gain_micros)
        position.gain_micros = gain
        self._unsaved_positions[id(position)] = self._reported_positions[id(position)] = position
        return quantity * unit_cost - closed * DOLLAR

    def _uncover(self, position: Position, is_bid: bool) -> None:
        """A cash-backed order has closed contracts that other orders were counting on.

        Each of them freed $1, which is at least what those orders must now hold instead. A
        reduce-only order gives up those contracts.
        """
        covered = self.covered_orders(position.account_id, position.contract_id)
        while (excess := position.reserved - position.closable_by(is_bid)) > 0:
            order = next(covered)
            lost = min(excess, order.covered)
            if not order.reduce_only:
                self._cover(order, -lost)
            elif lost == order.remaining:
                self.cancel(order, NOTHING_TO_REDUCE)
            else:
                self._shrink(order, lost)
                self._events.append(events.OrderAmended(self._state(order), is_by_owner=False))
            self.write.walked(1)

    def _covers_too_many(self, position: Position) -> bool:
        """One fill may have to uncover them all, so their number has a limit."""
        most: int = settings.RFS_MAX_COVERED_ORDERS
        if position.reserved < most:
            return False
        if id(position) not in self._covered_orders:
            self._save_orders()
            count = resting.count_covered(position.account_id, position.contract_id)
            self._covered_orders[id(position)] = count
        return self._covered_orders[id(position)] >= most

    def _cover(self, order: Order, quantity: int) -> None:
        """Back more (if negative, fewer) of an order's contracts by position instead of cash."""
        self._changed(order)
        if quantity:
            position = self.position(order.account_id, order.contract_id)
            if id(position) in self._covered_orders:
                change = bool(order.covered + quantity) - bool(order.covered)
                self._covered_orders[id(position)] += change
            order.covered += quantity
            position.reserved += quantity
            self.ledger.hold(order.account_id, -quantity * order.unit_hold_micros)
            self._hold_fees(order)
            self._unsaved_positions[id(position)] = position

    def _hold_fees(self, order: Order) -> None:
        needed = fee_hold(order)
        if change := needed - order.fee_hold_micros:
            self.ledger.hold(order.account_id, change)
            order.fee_hold_micros = needed

    def _end(self, order: Order, status: OrderStatus) -> None:
        order.status, order.ended_at = status, self.write.now
        if order.rank is not None:
            self.counts.add(order.account_id, -1)
        self.groups.note_need(order)
        self._active.add(order.contract_id)

    def _changed(self, order: Order) -> None:
        order.updated_at = self.write.now
        self._unsaved_orders[id(order)] = order
        if order.id:
            self._orders[order.id] = order

    def _save_orders(self) -> None:
        orders, self._unsaved_orders = list(self._unsaved_orders.values()), {}
        sql.save(orders, *_ORDER_CHANGES)
        self._sides_joined.clear()
        self._orders |= {order.pk: order for order in orders}

    def _store(self) -> None:
        self._save_orders()
        for trade, maker, taker in self._trades:
            trade.maker_order_id, trade.taker_order_id = maker.pk, taker.pk
        sql.insert(*(trade for trade, *_ in self._trades))
        sql.save(list(self._unsaved_positions.values()), *_POSITION_CHANGES)
        self._tallies.store()
        note_activity(self.write, *(self._contracts[pk] for pk in self._active))
        self._record()
        self.client_ids.store()
        self.groups.store()
        self.depth.store()
        self.counts.store()
        self.ledger.store()

    def _record(self) -> None:
        for part, row in self._awaiting_ids:
            part.id = row.pk
        holdings = defaultdict(list)
        for position in self._reported_positions.values():
            contract = self._contracts[position.contract_id]
            holding = events.Holding.of(position, contract.symbol, contract.resolution)
            holdings[position.account_id].append(holding)
        positions = starmap(events.PositionsChanged, holdings.items())
        for event in (*self._events, *self._tape, *positions):
            self.write.record(event)
