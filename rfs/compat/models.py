from rfs.quotes.models import AuctionQuote


class Bid(AuctionQuote):
    """For a foreign key, a migration or a fixture that names the model `quotes.Bid`."""

    class Meta:
        app_label = "quotes"
        proxy = True
        default_permissions = ()
