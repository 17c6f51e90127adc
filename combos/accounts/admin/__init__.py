from combos.accounts.admin import accounts, flags, ledger, money, operators, terms, users

__all__ = ["accounts", "flags", "ledger", "money", "operators", "terms", "users"]
