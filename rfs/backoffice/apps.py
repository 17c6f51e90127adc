from importlib import import_module

from django.apps import AppConfig


class BackOfficeConfig(AppConfig):
    name = "rfs.backoffice"
    verbose_name = "Back office"

    def ready(self) -> None:
        for registrations in ("concerns", "notices", "reports", "retries"):
            import_module(f"{self.name}.{registrations}")
