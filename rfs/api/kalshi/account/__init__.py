"""An account's keys, and the limits on its calls."""
