from importlib import import_module

from django.apps import AppConfig
from django.db.models.signals import post_migrate, pre_migrate

RFQ_FLAG = "PredictionMarketsRFQEnabled"
AUCTIONS_FLAG = "PredictionMarketsAuctionsEnabled"
SHARE_SEALED_SWITCH = "KalshiHearsAuctions"
SHARE_OPEN_SWITCH = "AuctionsHearKalshi"

_REGISTRATIONS = (
    "deadlines",
    *("tickets.audit", "tickets.rfqs", "tickets.drafts", "tickets.previews", "tickets.settlement"),
    *("tickets.clearing", "auctions.audit"),
)


class QuotesConfig(AppConfig):
    name = "rfs.quotes"
    verbose_name = "Firm quotes and auctions"

    def ready(self) -> None:
        from combos.accounts.flags import declare
        from rfs.quotes.auctions.counts import drop_triggers, install_triggers

        pre_migrate.connect(drop_triggers, sender=self)
        post_migrate.connect(install_triggers, sender=self)
        flags = {
            RFQ_FLAG: "Who may use the firm-quote routes. Staff means employees.",
            AUCTIONS_FLAG: "Who may open auctions and quote in them. Staff means employees.",
        }
        switches = {
            SHARE_SEALED_SWITCH: "Show sealed auctions to Kalshi's makers, as RFQs.",
            SHARE_OPEN_SWITCH: "Show Kalshi's RFQs on combos to the makers of sealed auctions.",
        }
        declare(self, flags=flags, switches=switches, on_at_first=switches)
        for module in _REGISTRATIONS:
            import_module(f"{self.name}.{module}")
