"""An account's own orders."""
