"""The admin's concerns, from when each carried the query that finds its rows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from combos.catalog.admin import attention


@dataclass(frozen=True)
class Concern:
    title: str
    advice: str
    rows: QuerySet[Any]
    query: dict[str, str]
    note: Callable[[Any], str]
    is_notice: bool = True

    def is_shown_to(self, request: HttpRequest) -> bool:
        return admin.site.get_model_admin(self.rows.model).has_view_permission(request)


class Finding(attention.AgendaItem):
    @property
    def query(self) -> dict[str, str]:
        return self.concern.query if isinstance(self.concern, Concern) else super().query
