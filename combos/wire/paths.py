from uuid import UUID

from django.urls.converters import StringConverter


class AnyId(StringConverter):
    """A malformed id names nothing, so its route says "not found" in that route's own shape."""

    def to_python(self, value: str) -> UUID:  # type: ignore[override]
        try:
            return UUID(value)
        except ValueError:
            return UUID(int=0)
