from importlib import import_module

from django.apps import AppConfig


class FeedConfig(AppConfig):
    name = "combos.feed"

    def ready(self) -> None:
        import_module(f"{self.name}.retention")
        import_module(f"{self.name}.writes.lock").suspend_only_between_turns()
