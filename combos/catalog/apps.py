from importlib import import_module

from django.apps import AppConfig
from django.db.models.signals import post_migrate, pre_migrate

_REGISTRATIONS = (
    *("contracts", "fair_prices", "halts", "idle", "kickoffs", "pauses", "staleness"),
    "results.dropping",
)


class CatalogConfig(AppConfig):
    name = "combos.catalog"
    verbose_name = "Catalogue"

    def ready(self) -> None:
        from combos.accounts.flags import declare
        from combos.catalog.legs import YES_ONLY_SWITCH
        from combos.catalog.revision import drop_triggers, install_triggers

        pre_migrate.connect(drop_triggers, sender=self)
        post_migrate.connect(install_triggers, sender=self)
        declare(self, switches={YES_ONLY_SWITCH: "Refuse combos that have a No leg."})
        for registrations in _REGISTRATIONS:
            import_module(f"{self.name}.{registrations}")
