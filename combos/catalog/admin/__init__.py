from combos.catalog.admin import combos, contracts, events, halts, history, sources

__all__ = ["combos", "contracts", "events", "halts", "history", "sources"]
