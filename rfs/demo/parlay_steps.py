"""What the demo tells a bettor to try where long slips can be cashed out."""

from collections.abc import Sequence

from django.conf import settings

from combos.catalog.selectors import find_contract

_LEGS = 10


def parlay_steps(singles: Sequence[str], manage: str) -> list[str]:
    """`singles` are open and related to no other contract, and `manage` runs a command."""
    symbols = singles[: min(_LEGS, settings.RFS_MAX_LEGS)]
    if not settings.RFS_CASH_OUT or len(symbols) < 3:
        return []
    winner, void, *_ = contracts = list(map(find_contract, symbols))
    steps = [
        f"On the board, sign in as taker, choose Yes on these {len(symbols)}, and bet $20:\n   "
        + "; ".join(each.label for each in contracts),
        f'Let "{winner.label}" come true:\n{manage} resolve {winner.symbol} yes',
    ]
    if settings.RFS_VOID_LEGS == "drop":
        steps.append(
            f'Void "{void.label}", which drops out at its fair price:\n'
            f"{manage} resolve {void.symbol} void"
        )
    steps.append('Press "Cash out" on the position, which the house has priced again.')
    return ["\nTry a parlay:", *(f"{number}. {each}" for number, each in enumerate(steps, 1))]
