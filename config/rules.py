"""The sets of rules that `RFS_RULES` names. Each is only the defaults of these variables."""

from django.core.exceptions import ImproperlyConfigured

# The longest symbol, and the JSON around it.
_BYTES_PER_LEG = 200

RULES = {
    "gemini": {
        "RFS_MAX_LEGS": "6",
        "RFS_COMBO_TICK": "0.01",
        "RFS_VOID_LEGS": "void",
        "RFS_SETTLE_ON_FIRST_LOSS": "off",
        "RFS_AT_START": "trade",
        "RFS_CASH_OUT": "off",
        "RFS_FEE_ROUNDING": "fill",
    },
    "sportsbook": {
        "RFS_MAX_LEGS": "40",
        "RFS_COMBO_TICK": "0.0001",
        "RFS_VOID_LEGS": "drop",
        "RFS_SETTLE_ON_FIRST_LOSS": "on",
        "RFS_AT_START": "clear",
        "RFS_CASH_OUT": "on",
        "RFS_FEE_ROUNDING": "order",
    },
}


def check_room_for_legs(most_legs: int, **limits_in_bytes: int) -> None:
    """Long slips that a message has no room for would be offered, and then refused by size."""
    needed = most_legs * _BYTES_PER_LEG
    for name, limit in limits_in_bytes.items():
        if most_legs > int(RULES["gemini"]["RFS_MAX_LEGS"]) and limit < needed:
            raise ImproperlyConfigured(
                f"RFS_MAX_LEGS is {most_legs}, and so many legs may need {needed} bytes, but "
                f"{name} is {limit}. Raise that, or lower RFS_MAX_LEGS."
            )
