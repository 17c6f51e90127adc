from importlib import import_module

from django.apps import AppConfig
from django.db.models.signals import post_migrate


class AccountsConfig(AppConfig):
    name = "combos.accounts"

    def ready(self) -> None:
        from combos.accounts.append_only import install_triggers

        post_migrate.connect(install_triggers, sender=self)
        for duties in ("nonces", "operators"):
            import_module(f"{self.name}.{duties}")
