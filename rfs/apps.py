from importlib import import_module

from django.apps import AppConfig
from django.urls import register_converter

from rfs.api import SOCKET_MODULES

_REGISTRATIONS = ("rfs.closing", "rfs.rejections", "rfs.compat.log", "rfs.compat.models")


class RfsConfig(AppConfig):
    name = "rfs"
    verbose_name = "Requests for stream"

    def ready(self) -> None:
        from combos.accounts.flags import declare
        from rfs.api.common.fields import AnyId
        from rfs.flags import ASSET_CLASSES_SWITCH, KALSHI_FLAG, RFS_FLAG

        register_converter(AnyId, "id")
        declare(
            self,
            flags={
                RFS_FLAG: "Who may send requests for stream. Staff means employees.",
                KALSHI_FLAG: "Who may use Kalshi's API. Unsigned calls need it on for everyone.",
            },
            switches={ASSET_CLASSES_SWITCH: "Show assetClasses in RFS replies and frames."},
        )
        for registrations in (*_REGISTRATIONS, *SOCKET_MODULES):
            import_module(registrations)
