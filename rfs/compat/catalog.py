from collections.abc import Sequence

from combos.catalog.models import Contract, Leg, Resolution, resolution_of
from combos.catalog.results.values import NO
from combos.catalog.results.worth import combo_result


def combo_resolution(legs: Sequence[Leg]) -> Resolution:
    """For a combo whose legs have all resolved, or one of which is void."""
    return resolution_of(combo_result(Contract(), legs) or NO)
