from rfs.quotes.admin import auctions, last_looks, tickets

__all__ = ["auctions", "last_looks", "tickets"]
