from combos.catalog.admin import combos, contracts, events, halts, history

__all__ = ["combos", "contracts", "events", "halts", "history"]
