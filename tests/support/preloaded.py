"""What every command imports, imported once by the parent that `forks` keeps.

The settings are then forgotten, so that each fork reads its own. Nothing here may install
Twisted's reactor, start a thread or load the routes: each fork does that itself.
"""

import gc
import os
import sys
from importlib import import_module
from unittest.mock import patch

import django
from django.conf import global_settings, settings
from django.db import connections
from django.db.migrations.loader import MigrationLoader
from django.utils.functional import empty

# Withheld, so that a module which reads one as it is imported fails here, and cannot keep ours.
_OWN_TO_EACH_FORK = ("RFS_", "REDIS_", "SECRET_KEY", "DATABASES", "CHANNEL_LAYERS")
_LIBRARIES = (
    "autobahn.twisted.websocket",
    "channels.generic.websocket",
    "django.contrib.postgres.fields",
    "django.db.backends.postgresql.base",
    "django.db.backends.sqlite3.base",
    "django.db.migrations.executor",
    "django.test",
    "httpx",
    "rich.progress",
    "twisted.internet.asyncioreactor",
    "twisted.web.http",
    "websockets.sync.client",
    "whitenoise.middleware",
    "yaml",
)


def _shared_settings():
    # With these two given, reading the settings creates no folder.
    with patch.dict(os.environ, {"SECRET_KEY": "-", "DATABASE_URL": "sqlite:///-"}, clear=True):
        module = import_module("config.settings")
    del sys.modules[module.__name__]
    return {
        name: value
        for name, value in vars(module).items()
        if name.isupper() and not name.startswith(_OWN_TO_EACH_FORK)
    }


def _forget_settings(given):
    # django-axes adds its defaults to the settings, but only when it is imported.
    for name in set(filter(str.isupper, dir(settings))) - {*given, *dir(global_settings)}:
        setattr(global_settings, name, getattr(settings, name))
    settings._wrapped = empty
    vars(connections).clear()
    connections.__init__()


os.environ.pop("DJANGO_SETTINGS_MODULE", None)
gc.disable()
settings.configure(**(shared := _shared_settings()))
django.setup()
MigrationLoader(None)
for library in _LIBRARIES:
    import_module(library)
_forget_settings(shared)

# A collection in a fork would otherwise copy every page that holds one of these objects.
gc.freeze()
gc.enable()
