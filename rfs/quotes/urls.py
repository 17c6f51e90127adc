from rfs.quotes.auctions import urls as auctions
from rfs.quotes.tickets import urls as tickets

urlpatterns = [*auctions.urlpatterns, *tickets.urlpatterns]
