"""When an order ends by itself, as the socket and as REST write it."""

from datetime import datetime
from typing import Any

from rest_framework.exceptions import ValidationError
from rest_framework.fields import empty

from combos.core import clock
from rfs.api.common.fields import OPTIONAL, EpochTime

# How clients write a time that was never set. In an amendment it lifts the expiry.
NEVER = clock.at_milliseconds(0)


class ExpireTime(EpochTime):
    def __init__(self, help_text: str = "Epoch milliseconds, or 0 for none.") -> None:
        super().__init__(source="expires_at", help_text=help_text, **OPTIONAL)


class ExpiresAt(ExpireTime):
    def __init__(self) -> None:
        super().__init__("An RFC 3339 time, or epoch milliseconds, or 0 for none.")

    def run_validation(self, data: Any = empty) -> Any:
        if isinstance(data, str) and not data.isdecimal():
            data = clock.milliseconds(_with_zone(data))
        return super().run_validation(data)

    def accepts(self) -> dict[str, Any]:
        return {"type": ["integer", "string", "null"]}


def _with_zone(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None:
        raise ValidationError("Must be epoch milliseconds, or a time such as 2030-01-31T18:00:00Z.")
    return moment
