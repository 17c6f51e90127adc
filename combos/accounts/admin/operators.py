from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse

from combos.accounts import operators
from combos.accounts.admin.accounts import key_state
from combos.accounts.models import OperatorKey, OperatorScope
from combos.core.refusals import Invalid
from combos.staff.admins import ReadOnly, VenueAdmin
from combos.staff.once import seed_of

# Nobody may issue a key that can do more than they can.
_NEEDED = {
    OperatorScope.READ: ["accounts.view_account", "accounts.view_transfer", "book.view_trade"],
    OperatorScope.CUSTOMERS: [
        *("accounts.add_account", "accounts.change_account"),
        *("accounts.add_apikey", "accounts.change_apikey"),
    ],
    OperatorScope.MONEY: ["accounts.move_money"],
    OperatorScope.MARKETS: [
        *("catalog.add_event", "catalog.change_event", "catalog.halt_contract"),
        *("catalog.add_contract", "catalog.change_contract"),
    ],
    OperatorScope.RESULTS: ["catalog.resolve_contract"],
    OperatorScope.TRADE: ["accounts.add_apikey"],
}


class OperatorKeyForm(forms.Form):
    name = forms.CharField(help_text="What it does is recorded under this.")
    scopes = forms.MultipleChoiceField(
        widget=forms.CheckboxSelectMultiple,
        help_text="Only those are offered whose work you may do yourself.",
    )

    def __init__(self, request: HttpRequest) -> None:
        super().__init__(request.POST or None)
        scopes: Any = self.fields["scopes"]
        scopes.choices = [(e.value, e.label) for e in _NEEDED if request.user.has_perms(_NEEDED[e])]

    def clean_name(self) -> str:
        try:
            operators.check_key_name(name := self.cleaned_data["name"])
        except Invalid as refusal:
            raise forms.ValidationError(refusal.message) from refusal
        return str(name)


@admin.register(OperatorKey)
class OperatorKeyAdmin(ReadOnly, VenueAdmin[OperatorKey]):
    list_display = ["key", "name", key_state, "scopes_in_words", "created_at"]
    list_filter = [("revoked_at", admin.EmptyFieldListFilter)]
    search_fields = ["key", "name"]
    fields = ["key", "name", "scopes_in_words", "created_at", "revoked_at"]
    actions = row_actions = ["revoke"]

    @admin.display(description="scopes")
    def scopes_in_words(self, key: OperatorKey) -> str:
        return ", ".join(key.scopes)

    def has_add_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return request.user.has_perm("accounts.add_operatorkey")

    def has_revoke_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("accounts.change_operatorkey")

    def add_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        if not self.has_add_permission(request):
            raise PermissionDenied
        if not (form := OperatorKeyForm(request)).is_valid():
            return self.page(request, "admin/operator_key_form.html", title="Issue key", form=form)
        issued = operators.issue_operator_key(**form.cleaned_data, seed=seed_of(request))
        if issued.is_new:
            self.log_addition(request, issued.key, "Issued")
        return self.page(request, "admin/issued_keys.html", title="New key", issued=[issued])

    @admin.action(description="Revoke the selected keys", permissions=["revoke"])
    def revoke(self, request: HttpRequest, keys: QuerySet[OperatorKey]) -> HttpResponse | None:
        warning = (
            "These keys stop working for good, and so do the browsers' tokens that they issued. "
            "Customers' keys that they issued go on working."
        )
        answers = self.confirm(request, keys, title="Revoke", warning=warning)
        if isinstance(answers, HttpResponse):
            return answers
        self.apply(request, keys, "Revoked", operators.revoke_operator_key)
        return None
