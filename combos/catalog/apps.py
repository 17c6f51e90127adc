from importlib import import_module

from django.apps import AppConfig


class CatalogConfig(AppConfig):
    name = "combos.catalog"
    verbose_name = "Catalogue"

    def ready(self) -> None:
        from combos.accounts.flags import declare
        from combos.catalog.legs import YES_ONLY_SWITCH

        declare(self, switches={YES_ONLY_SWITCH: "Refuse combos that have a No leg."})
        for registrations in ("contracts", "halts", "idle"):
            import_module(f"{self.name}.{registrations}")
