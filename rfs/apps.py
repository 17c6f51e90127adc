from importlib import import_module

from django.apps import AppConfig


class RfsConfig(AppConfig):
    name = "rfs"
    verbose_name = "Requests for stream"

    def ready(self) -> None:
        from combos.accounts.flags import declare
        from rfs.flags import ASSET_CLASSES_SWITCH, RFS_FLAG

        declare(
            self,
            flags={RFS_FLAG: "Who may send requests for stream. Staff means employees."},
            switches={ASSET_CLASSES_SWITCH: "Show assetClasses in RFS replies and frames."},
        )
        for registrations in ("closing", "rejections", "stream"):
            import_module(f"{self.name}.{registrations}")
