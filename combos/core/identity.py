"""What tells this venue from others that use the same Redis."""

from functools import cache

from django.conf import settings
from django.db import ProgrammingError, connection, transaction
from django.utils.crypto import salted_hmac

from combos.core import threads


async def venue_id() -> str:
    """With REDIS_PREFIX, which stands for the database's name, it is unique to the venue."""
    return _read() if _read.cache_info().currsize else await threads.run(threads.CREDENTIALS, _read)


@cache
def _read() -> str:
    # Not the host's name: a venue's processes may each reach the database by a different one.
    if connection.vendor == "postgresql":
        try:
            with transaction.atomic(), connection.cursor() as cursor:
                cursor.execute("SELECT system_identifier FROM pg_control_system()")
                return str(cursor.fetchone()[0])
        except ProgrammingError:
            pass  # Some hosted services withhold it.
    return salted_hmac("venue id", settings.REDIS_PREFIX, algorithm="sha256").hexdigest()[:16]
