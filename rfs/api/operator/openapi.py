"""What the API document says of every operator's route: its scope, and its idempotency key."""

from typing import Any

from drf_spectacular.utils import OpenApiParameter

from rfs.api.common.idempotency import HEADER
from rfs.api.common.openapi import VenueSchema


class OperatorSchema(VenueSchema):
    def get_operation(self, *args: Any, **kwargs: Any) -> Any:
        scope = self.view.scope_for(self.method).value
        return super().get_operation(*args, **kwargs) | {"description": f"Scope: `{scope}`."}

    def get_auth(self) -> list[dict[str, list[str]]]:
        return [{"operator": []}]

    def get_override_parameters(self) -> list[Any]:
        key = OpenApiParameter(
            HEADER,
            {"type": "string", "minLength": 1, "maxLength": 255},
            OpenApiParameter.HEADER,
            required=self.view.needs_idempotency_key,
            description="Sent again with the same body, it gets the first reply.",
        )
        return [*super().get_override_parameters(), *[key] * (self.method == "POST")]
