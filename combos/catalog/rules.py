"""The rules of a combo: the settings as they were when it was listed."""

from typing import Any

from django.conf import settings

from combos.catalog.models import Contract


def for_a_new_combo() -> dict[str, Any]:
    """By the name of its field."""
    return {
        "tick_micros": settings.RFS_COMBO_TICK_MICROS,
        "drops_void_legs": settings.RFS_VOID_LEGS == "drop",
        "settles_on_first_loss": settings.RFS_SETTLE_ON_FIRST_LOSS,
        "at_start": settings.RFS_AT_START,
        "allows_cash_out": settings.RFS_CASH_OUT,
        "rounds_fees_once": _rounds_once_now(),
    }


def rounds_fees_once(contract: Contract) -> bool:
    """For a new order. A single contract follows the setting."""
    return contract.rounds_fees_once if contract.is_combo else _rounds_once_now()


def _rounds_once_now() -> bool:
    rounding: str = settings.RFS_FEE_ROUNDING
    return rounding == "order"
