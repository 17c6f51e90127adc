"""The libraries that every command loads, imported once by the parent that `forks` keeps.

None of them may read Django's settings or install Twisted's reactor: each fork does that itself.
"""

import gc
import os
from importlib import import_module

os.environ.pop("DJANGO_SETTINGS_MODULE", None)

for name in (
    "autobahn.twisted.websocket",
    "channels.generic.websocket",
    "cryptography.fernet",
    "django.contrib.admin",
    "django.contrib.postgres.fields",
    "django.db.backends.postgresql.base",
    "django.db.backends.sqlite3.base",
    "django.db.migrations.executor",
    "django.test",
    "django_stubs_ext",
    "environ",
    "httpx",
    "prometheus_client",
    "redis",
    "requests",
    "twisted.internet.asyncioreactor",
    "twisted.web.http",
    "yaml",
):
    import_module(name)

# A collection in a fork would otherwise copy every page that holds one of their objects.
gc.freeze()
