"""Events, contracts and combos."""
