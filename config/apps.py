from django.contrib.admin import apps


class VenueAdminConfig(apps.AdminConfig):
    # This module also belongs to the `config` app, which must not take this class for its own.
    default = False
    default_site = "config.admin.VenueAdminSite"
