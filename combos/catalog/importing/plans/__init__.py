"""What a batch of records would change, worked out without changing anything.

The rule throughout: where the importer is unsure, the contract stops trading and is named.
"""

from combos.catalog.importing.plans.contracts import plan_for
from combos.catalog.importing.plans.plan import STAMPS, FollowerPass, Part, Plan, Setbacks

__all__ = ["STAMPS", "FollowerPass", "Part", "Plan", "Setbacks", "plan_for"]
