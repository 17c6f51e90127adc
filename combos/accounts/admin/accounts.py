from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import Count, Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils.html import format_html

from combos.accounts import public_keys, services
from combos.accounts.admin.money import CashierAdmin
from combos.accounts.admin.owners import lists_of
from combos.accounts.admin.public_keys import add_to_one
from combos.accounts.models import Account, ApiKey, NonceMode, OperatorKey, Wallet
from combos.staff.admins import ReadOnly, ReadOnlyInline, VenueAdmin, badge, dollars, link
from combos.staff.once import seed_of


class NewAccountForm(forms.ModelForm[Account]):
    name = forms.CharField(max_length=150, help_text="Letters, digits and @ . + - _")

    class Meta:
        model = Account
        fields = ["is_maker"]


class KeyForm(forms.Form):
    can_trade = forms.BooleanField(initial=True, required=False)
    nonce_mode = forms.ChoiceField(choices=NonceMode.choices)


@admin.display(description="state")
def key_state(key: ApiKey | OperatorKey) -> str:
    return badge("Revoked" if key.revoked_at else "Active")


@admin.display(description="kind")
def _kind(key: ApiKey) -> str:
    if not key.public_key:
        return f"Secret, with {key.nonce_mode} nonces"
    is_rsa = public_keys.algorithm_of(key.public_key) == public_keys.Algorithm.RSA
    return f"Public, {'RSA' if is_rsa else 'Ed25519'}"


@admin.display(description="scopes")
def _scopes(key: ApiKey) -> str:
    return ", ".join(key.scopes or ["-"])


class KeyInline(ReadOnlyInline):
    model = ApiKey
    fields = ["key_link", "name", "key_state", "kind", "can_trade", "key_scopes", "created_at"]
    key_state = staticmethod(key_state)
    kind = staticmethod(_kind)
    key_scopes = staticmethod(_scopes)

    @admin.display(description="key")
    def key_link(self, key: ApiKey) -> str:
        return link(key)


@admin.register(Account)
class AccountAdmin(CashierAdmin):
    list_display = [
        "__str__",
        "id",
        "is_maker",
        "is_suspended",
        "balance",
        "available",
        "live_keys",
    ]
    list_filter = ["is_maker", "is_suspended"]
    search_fields = ["user__username", "=keys__key", "=id"]
    ordering = ["-pk"]
    inlines = [KeyInline]
    add_form = NewAccountForm
    actions = row_actions = ["issue_key", "add_public_key", "revoke_keys", "deposit", "withdraw"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Account]:
        live = Count("keys", filter=Q(keys__revoked_at=None), distinct=True)
        return (
            super().get_queryset(request).select_related("user", "wallet").annotate(live_keys=live)
        )

    @admin.display(description="live keys")
    def live_keys(self, account: Any) -> int:
        return int(account.live_keys)

    def balance(self, account: Account) -> str | None:
        return dollars(_wallet(account).balance_micros)

    def available(self, account: Account) -> str | None:
        return dollars(_wallet(account).available_micros)

    @admin.display(description="available for withdrawal")
    def withdrawable(self, account: Account) -> str | None:
        return dollars(_wallet(account).withdrawable_micros)

    @admin.display(description="user")
    def user_link(self, account: Account) -> str:
        state = "" if account.user.is_active else badge("Not active", "revoked")
        return format_html("{} {}", link(account.user), state)

    def get_fields(self, request: HttpRequest, obj: Account | None = None) -> Any:
        return (
            ["user_link", "is_maker", "is_suspended", "balance", "available", "withdrawable"]
            if obj
            else ["name", "is_maker"]
        )

    def get_readonly_fields(self, request: HttpRequest, obj: Account | None = None) -> Any:
        return ["user_link", "balance", "available", "withdrawable"] if obj else []

    def render_change_form(self, request: HttpRequest, context: Any, *args: Any, **kw: Any) -> Any:
        if account := kw.get("obj"):
            context["its_lists"] = lists_of(account, request)
        return super().render_change_form(request, context, *args, **kw)

    def save_model(self, request: HttpRequest, obj: Account, form: Any, change: bool) -> None:
        if change:
            services.amend_account(obj)
        else:
            obj.pk = services.open_account(form.cleaned_data["name"], maker=obj.is_maker).pk
            obj.refresh_from_db()

    def has_issue_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("accounts.add_apikey")

    def has_revoke_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("accounts.change_apikey")

    @admin.action(description="Issue a key to each selected account", permissions=["issue"])
    def issue_key(self, request: HttpRequest, accounts: QuerySet[Account]) -> HttpResponse:
        answers = self.confirm(
            request,
            accounts,
            title="Issue key",
            warning="The secret and the token are shown once, on the next page.",
            form_class=KeyForm,
        )
        if isinstance(answers, HttpResponse):
            return answers
        seed = seed_of(request)
        issued = [services.issue_key(account, seed=seed, **answers) for account in accounts]
        for each in filter(lambda each: each.is_new, issued):
            self.log_change(request, each.key.account, f"Issued {each.key}")
        return self.page(request, "admin/issued_keys.html", title="New keys", issued=issued)

    @admin.action(description="Add a public key to the selected account", permissions=["issue"])
    def add_public_key(
        self, request: HttpRequest, accounts: QuerySet[Account]
    ) -> HttpResponse | None:
        return add_to_one(self, request, accounts)

    @admin.action(description="Revoke every key of the selected accounts", permissions=["revoke"])
    def revoke_keys(self, request: HttpRequest, accounts: QuerySet[Account]) -> HttpResponse | None:
        keys = ApiKey.objects.filter(account__in=accounts.values("pk"), revoked_at=None)
        return _revoke(self, request, keys)


@admin.register(ApiKey)
class ApiKeyAdmin(ReadOnly, VenueAdmin[ApiKey]):
    list_display = ["key", "account", "name", key_state, _kind, "can_trade", _scopes, "created_at"]
    list_select_related = ["account__user"]
    list_filter = [("revoked_at", admin.EmptyFieldListFilter), "can_trade"]
    search_fields = ["key", "name", "account__user__username"]
    fields = ["key", "account", "can_trade", "nonce_mode", "created_at", "revoked_at"]
    actions = row_actions = ["revoke"]

    has_revoke_permission = AccountAdmin.has_revoke_permission
    kind = staticmethod(_kind)
    key_scopes = staticmethod(_scopes)

    def get_fields(self, request: HttpRequest, obj: ApiKey | None = None) -> Any:
        if obj is None or not obj.public_key:
            return self.fields
        own = ["name", "kind", "key_scopes", "public_key"]
        return ["key", "account", *own, "created_at", "revoked_at"]

    @admin.action(description="Revoke the selected keys", permissions=["revoke"])
    def revoke(self, request: HttpRequest, keys: QuerySet[ApiKey]) -> HttpResponse | None:
        return _revoke(self, request, keys)


def _wallet(account: Account) -> Wallet:
    return getattr(account, "wallet", Wallet())


def _revoke(page: VenueAdmin[Any], request: HttpRequest, keys: Any) -> HttpResponse | None:
    warning = "These keys stop working for good, and their open sockets are closed."
    answers = page.confirm(request, keys, title="Revoke", warning=warning)
    if isinstance(answers, HttpResponse):
        return answers
    page.apply(request, keys, "Revoked", services.revoke_key)
    return None
