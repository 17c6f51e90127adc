"""Accounts, their keys, and everything checked at the door."""
