"""Lists that can be narrowed to one account, and the links to them from its page."""

from typing import Any

from django.apps import apps
from django.contrib import admin
from django.contrib.admin.options import IncorrectLookupParameters
from django.db.models import Q, QuerySet
from django.http import HttpRequest
from django.urls import reverse

from combos.accounts.models import Account
from combos.staff.admins import Row, VenueAdmin, with_id


def accounts_named(term: str) -> list[int]:
    return list(Account.objects.filter(user__username__iexact=term).values_list("pk", flat=True))


class AccountFilter(admin.SimpleListFilter):
    """It shows only once a link has chosen an account, since there may be millions."""

    title = parameter_name = "account"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        self._page = model_admin
        if not (chosen := self.value()):
            return []
        if (account := Account.objects.filter(with_id(chosen)).first()) is None:
            raise IncorrectLookupParameters
        return [(chosen, str(account))]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        return queryset.filter(self._page.of_accounts([int(self.value() or 0)]))


class OwnedAdmin(VenueAdmin[Row]):
    def of_accounts(self, account_ids: list[int]) -> Q:
        """The rows in which they have a part. An index must find them."""
        return Q(account__in=account_ids)

    def matching(self, term: str) -> Q:
        return self.of_accounts(accounts_named(term))

    def get_list_filter(self, request: HttpRequest) -> Any:
        return [AccountFilter, *super().get_list_filter(request)]


def lists_of(account: Account, request: HttpRequest) -> list[tuple[str, str]]:
    """The name and address of each that this member of staff may view."""
    models = filter(admin.site.is_registered, apps.get_models())
    return [
        (
            str(page.opts.verbose_name_plural),
            reverse(
                f"admin:{page.opts.app_label}_{page.opts.model_name}_changelist",
                query={AccountFilter.parameter_name: account.pk},
            ),
        )
        for page in map(admin.site.get_model_admin, models)
        if isinstance(page, OwnedAdmin) and page.has_view_permission(request)
    ]
