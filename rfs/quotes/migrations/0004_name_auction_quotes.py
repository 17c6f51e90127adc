from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("quotes", "0003_auctions")]

    # The table keeps its name, so only Django's own picture of it changes.
    operations = [
        migrations.AlterModelTable("Bid", "quotes_bid"),
        migrations.RenameModel("Bid", "AuctionQuote"),
        migrations.CreateModel(
            "Bid",
            fields=[],
            options={"proxy": True, "default_permissions": (), "indexes": [], "constraints": []},
            bases=("quotes.auctionquote",),
        ),
    ]
