"""The order book on every contract: matching, orders, trades, positions and payouts."""
