from rfs.quotes.admin import auctions, tickets

__all__ = ["auctions", "tickets"]
