from combos.accounts.admin import accounts, flags

__all__ = ["accounts", "flags"]
