"""What is listed: events, contracts and combos, and how their status changes."""
