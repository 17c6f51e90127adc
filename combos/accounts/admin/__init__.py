from combos.accounts.admin import accounts, flags, money

__all__ = ["accounts", "flags", "money"]
