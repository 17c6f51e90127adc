from importlib import import_module

from django.apps import AppConfig


class BookConfig(AppConfig):
    name = "combos.book"
    verbose_name = "Order books"

    def ready(self) -> None:
        for registrations in ("audit", "disconnects", "grouping", "previews", "settlement"):
            import_module(f"{self.name}.{registrations}")
