from combos.accounts.admin import accounts, flags, money, terms

__all__ = ["accounts", "flags", "money", "terms"]
