"""The settings that a seed draws."""

import random
from dataclasses import dataclass
from fractions import Fraction

from combos.core.money import format_micros
from tests.book.naive import CENT, MICRO

_FINEST_TICK = Fraction(1, 10_000)


def dollars(amount):
    return format_micros(int(amount / MICRO))


@dataclass(frozen=True)
class Rules:
    holds_gains: bool
    taker_rate: Fraction
    maker_rate: Fraction
    max_legs: int
    combo_tick: Fraction
    drops_voids: bool
    settles_on_first_loss: bool
    at_start: str
    cash_out: bool
    fee_rounding: str

    @staticmethod
    def of(seed):
        """An odd seed holds gains. The rest are drawn apart, and lean towards a sportsbook's."""
        draw = random.Random(f"{seed}/rules").choice
        return Rules(
            bool(seed & 1),
            *draw([(0, 0), *[(Fraction(7, 100), Fraction(175, 10_000))] * 3]),
            max_legs=draw([3, 6, 12, 40]),
            combo_tick=draw([CENT, CENT / 4, _FINEST_TICK, _FINEST_TICK]),
            drops_voids=draw([False, True, True]),
            settles_on_first_loss=draw([False, True]),
            at_start=draw(["trade", "clear", "clear", "close"]),
            cash_out=draw([False, True, True]),
            fee_rounding=draw(["fill", "order"]),
        )

    @property
    def most_ticket_legs(self):
        return self.max_legs if self.max_legs > 6 else min(self.max_legs, 5)

    @property
    def settings(self):
        """For this process."""
        return self._named_alike | {
            "RFS_TAKER_FEE_PPM": int(self.taker_rate / MICRO),
            "RFS_MAKER_FEE_PPM": int(self.maker_rate / MICRO),
            "RFS_COMBO_TICK_MICROS": int(self.combo_tick / MICRO),
        }

    @property
    def variables(self):
        """For a server's environment."""
        return self._named_alike | {
            "RFS_TAKER_FEE_RATE": dollars(self.taker_rate),
            "RFS_MAKER_FEE_RATE": dollars(self.maker_rate),
            "RFS_COMBO_TICK": dollars(self.combo_tick),
        }

    @property
    def _named_alike(self):
        return {
            "RFS_HOLD_RESALE_GAINS": self.holds_gains,
            "RFS_MAX_LEGS": self.max_legs,
            "RFS_VOID_LEGS": "drop" if self.drops_voids else "void",
            "RFS_SETTLE_ON_FIRST_LOSS": self.settles_on_first_loss,
            "RFS_AT_START": self.at_start,
            "RFS_CASH_OUT": self.cash_out,
            "RFS_FEE_ROUNDING": self.fee_rounding,
        }
