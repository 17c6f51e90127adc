"""The two sets of rules as Django's settings, and what a client sees of a combo."""

from tests.support.clients import COMBOS, Anonymous

REFERENCE = {
    "RFS_MAX_LEGS": 6,
    "RFS_COMBO_TICK_MICROS": 10_000,
    "RFS_VOID_LEGS": "void",
    "RFS_SETTLE_ON_FIRST_LOSS": False,
    "RFS_AT_START": "trade",
    "RFS_CASH_OUT": False,
    "RFS_FEE_ROUNDING": "fill",
}
SPORTSBOOK = dict(zip(REFERENCE, (40, 100, "drop", True, "clear", True, "order"), strict=True))


def follow(settings, rules):
    for name, value in rules.items():
        setattr(settings, name, value)


def shown(combo):
    return Anonymous().get(f"{COMBOS}/{combo.symbol}").json()


def outcome(combo):
    """What YES was paid, or else its status."""
    contract = shown(combo)["contract"]
    return contract.get("settlementValue", contract["contractStatus"])
