"""Firm quotes: makers quote odds, the taker commits, the maker confirms."""
