"""How a view describes itself for the API document."""

import re
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from drf_spectacular.openapi import AutoSchema
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema

from rfs.api.common.fields import Choice, Shape, Text

Handler = TypeVar("Handler", bound=Callable[..., Any])


EVENT_STREAM = "text/event-stream"
# Marks what belongs behind a flag, until the document is trimmed for a caller.
FLAG_MARK = "x-flag"
_CUSTOMERS_SCHEMES = {
    "bearer": {"type": "http", "scheme": "bearer"},
    "token": {"type": "apiKey", "in": "header", "name": "X-API-Key"},
    "signed": {
        "type": "apiKey",
        "in": "header",
        "name": "X-GEMINI-APIKEY",
        "description": "With X-GEMINI-PAYLOAD (base64 of JSON holding `request`, `nonce` and the "
        "parameters) and X-GEMINI-SIGNATURE (its hex HMAC-SHA384).",
    },
}
SECURITY_SCHEMES = _CUSTOMERS_SCHEMES | {
    "operator": {
        "type": "http",
        "scheme": "bearer",
        "description": "From `create_operator_key`. With the header Acting-For, it also works on a "
        "customer's routes.",
    }
}


class DoorError(Shape):
    """Credentials, rate limits, unreadable JSON, and routes outside /v1/prediction-markets."""

    result = Choice({"error": "error"})
    reason = Text()
    message = Text()


class MarketError(Shape):
    error = Text()
    message = Text()
    code = Text(required=False)
    field = Text(required=False, help_text="The faulty place, such as legs[1].direction.")


def documented(
    summary: str,
    reply: Any,
    *,
    body: type[Shape] | None = None,
    query: type[Shape] | None = None,
    statuses: Sequence[int] = (200,),
    or_csv: bool = False,
) -> Callable[[Handler], Handler]:
    responses: dict[Any, Any] = dict.fromkeys(statuses, reply)
    if reply == EVENT_STREAM:
        responses = {(200, EVENT_STREAM): OpenApiTypes.STR}
    elif or_csv:
        responses[200, "text/csv"] = OpenApiTypes.STR
    return extend_schema(
        summary=summary,
        description="",
        request=body,
        parameters=[query] if query else [],
        responses=responses,
    )


class VenueSchema(AutoSchema):
    view: Any

    def get_operation(self, *args: Any, **kwargs: Any) -> Any:
        operation: Any = super().get_operation(*args, **kwargs)
        view = self.view
        shapes = [
            self.resolve_serializer(each(), "response").ref
            for each in (view.error_shape, DoorError)
        ]
        content = {"application/json": {"schema": {"anyOf": shapes}}}
        operation["responses"]["default"] = {"description": "A refusal.", "content": content}
        operation["operationId"] = re.sub(r"\W+", "_", operation["summary"].lower())
        operation.pop("description", None)
        return operation | ({FLAG_MARK: view.flag} if getattr(view, "flag", None) else {})

    def get_tags(self) -> list[str]:
        return [self.view.section]

    def get_auth(self) -> list[dict[str, list[str]]]:
        is_private = self.view.needs_credentials(self.method)
        return [{scheme: []} for scheme in _CUSTOMERS_SCHEMES] if is_private else []

    def map_parsers(self) -> list[Any]:
        return ["application/json"]

    def _map_serializer_field(
        self, field: Any, direction: Any, bypass_extensions: bool = False
    ) -> Any:
        schema = super()._map_serializer_field(field, direction, bypass_extensions)  # type: ignore[no-untyped-call]
        schema.pop("x-spec-enum-id", None)
        if "enum" in schema and not field.help_text:
            schema.pop("description", None)
        if direction == "request" and hasattr(field, "accepts"):
            schema |= field.accepts()
        flag = getattr(field.parent, "flagged_fields", {}).get(field.field_name)
        return schema | ({FLAG_MARK: flag} if flag else {})

    def _map_basic_serializer(self, serializer: Any, direction: Any) -> Any:
        schema = super()._map_basic_serializer(serializer, direction)  # type: ignore[no-untyped-call]
        # Docstrings here are for the code's readers.
        schema.pop("description", None)
        if direction == "request" and getattr(serializer, "is_strict", False):
            schema["additionalProperties"] = False
        return schema
