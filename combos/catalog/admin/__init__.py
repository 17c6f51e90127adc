from combos.catalog.admin import combos, contracts, events, halts

__all__ = ["combos", "contracts", "events", "halts"]
