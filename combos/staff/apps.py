from importlib import import_module

from django.apps import AppConfig


class StaffConfig(AppConfig):
    name = "combos.staff"

    def ready(self) -> None:
        import_module(f"{self.name}.once")
