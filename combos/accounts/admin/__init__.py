from combos.accounts.admin import accounts, flags, ledger, money, terms, users

__all__ = ["accounts", "flags", "ledger", "money", "terms", "users"]
