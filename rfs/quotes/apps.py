from importlib import import_module

from django.apps import AppConfig

RFQ_FLAG = "PredictionMarketsRFQEnabled"


class QuotesConfig(AppConfig):
    name = "rfs.quotes"
    verbose_name = "Firm quotes"

    def ready(self) -> None:
        from combos.accounts.flags import declare

        declare(self, flags={RFQ_FLAG: "Who may use the firm-quote routes. Staff means employees."})
        for registrations in ("audit", "confirming", "deadlines", "streams", "tickets"):
            import_module(f"{self.name}.{registrations}")
