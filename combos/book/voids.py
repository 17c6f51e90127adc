"""A void refunds entry costs, which after resales no longer add up to the escrow.

The resellers make up the difference or get it back, so that exactly the escrow is paid out. These
are the steps, a position at a time, which `settlement` stores and `previews` only rehearses.
"""

from collections.abc import Iterable

from django.db.models import F, Q

from combos.accounts.ledger import Ledger
from combos.accounts.models import House, Purpose
from combos.accounts.sums import totals
from combos.book.models import Position, Unwinding

# A position whose resales have a share in its void's difference.
HAS_A_SHARE = Q(contract__unwinding__difference_micros__gt=0, realized_micros__gt=0) | Q(
    contract__unwinding__difference_micros__lt=0, realized_micros__lt=0
)


def plan_unwindings(contract_ids: Iterable[int]) -> dict[int, Unwinding]:
    """Unsaved, for those of these contracts whose refunds would differ from their escrow."""
    positions = Position.objects.filter(contract__in=list(contract_ids))
    gains = totals(positions.filter(realized_micros__gt=0), "contract", "realized_micros")
    losses = totals(positions.filter(realized_micros__lt=0), "contract", -F("realized_micros"))
    uneven = [pk for pk in gains.keys() | losses.keys() if gains[pk] != losses[pk]]
    costs = totals(Position.objects.filter(contract__in=uneven), "contract", "cost_micros")
    return {
        pk: Unwinding(
            contract_id=pk,
            difference_micros=gains[pk] - losses[pk],
            resales_micros=max(gains[pk], losses[pk]),
            refunds_micros=costs[pk],
        )
        for pk in uneven
    }


def reverse(ledger: Ledger, unwinding: Unwinding, position: Position, symbol: str) -> None:
    """Take a gainer's share of the difference, or return a loser's, which is negative."""
    share = -unwinding.shared_out_micros
    unwinding.resales_done_micros += abs(position.realized_micros)
    share += unwinding.shared_out_micros

    account_id, wallet = position.account_id, ledger.wallet(position.account_id)
    release_gain(ledger, position)
    # Its own refund pays before the gains that are held for other contracts do.
    position.withheld_micros = max(0, min(share - wallet.available_micros, position.cost_micros))
    owed = share - position.withheld_micros
    if (borne := min(owed - wallet.free_micros, wallet.gain_fees_micros)) > 0:
        wallet.gain_fees_micros -= borne
        position.fees_micros -= borne
        ledger.move(House.FEES, account_id, borne, Purpose.FEE, symbol=symbol, note="Void")
    position.reversed_micros = taken = min(owed, wallet.free_micros)
    ledger.move(account_id, House.ESCROW, taken, Purpose.VOID_DIFFERENCE, symbol=symbol)
    unwinding.refunds_micros -= position.withheld_micros
    unwinding.missing_micros += owed - taken


def release_gain(ledger: Ledger, position: Position) -> None:
    ledger.count_gain(position.account_id, -position.gain_micros)
    position.gain_micros = 0


def after_cut(unwinding: Unwinding | None, due_micros: int) -> int:
    """What is left of each payout in turn. Ask only once every reseller has been seen to."""
    if unwinding is None:
        return due_micros
    cut_before = unwinding.cut_micros
    unwinding.refunds_done_micros += due_micros
    return due_micros - (unwinding.cut_micros - cut_before)
