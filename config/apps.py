from django.apps import AppConfig
from django.contrib.admin import apps
from django.core.checks import register

from config.checks import middleware_that_the_api_skips


class VenueConfig(AppConfig):
    name = "config"
    default = True

    def ready(self) -> None:
        register(middleware_that_the_api_skips)


class VenueAdminConfig(apps.AdminConfig):
    # This module also belongs to the `config` app, which must not take this class for its own.
    default = False
    default_site = "config.admin.VenueAdminSite"
