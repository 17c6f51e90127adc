from collections.abc import Callable
from uuid import uuid4, uuid5

from django import forms
from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse

from combos.accounts import ledger
from combos.accounts.models import Account, House, Transfer, Wallet
from combos.core.money import format_micros, parse_micros
from combos.core.refusals import Conflict
from combos.staff.admins import ReadOnly, VenueAdmin, dollars, money_column


class CashForm(forms.Form):
    amount = forms.CharField(help_text="Dollars, such as 250 or 12.50.")
    note = forms.CharField(max_length=200, required=False)
    once_key = forms.UUIDField(initial=uuid4, widget=forms.HiddenInput)

    def clean_amount(self) -> int:
        try:
            return parse_micros(self.cleaned_data["amount"])
        except ValueError as error:
            raise forms.ValidationError(str(error)) from error


class CashierAdmin(VenueAdmin[Account]):
    def has_cash_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("accounts.move_money")

    @admin.action(description="Deposit to each selected account", permissions=["cash"])
    def deposit(self, request: HttpRequest, accounts: QuerySet[Account]) -> HttpResponse | None:
        return self._move(request, accounts, "Deposit", ledger.deposit)

    @admin.action(description="Withdraw from each selected account", permissions=["cash"])
    def withdraw(self, request: HttpRequest, accounts: QuerySet[Account]) -> HttpResponse | None:
        return self._move(request, accounts, "Withdraw", ledger.withdraw)

    def _move(
        self,
        request: HttpRequest,
        accounts: QuerySet[Account],
        verb: str,
        move: Callable[..., bool],
    ) -> HttpResponse | None:
        warning = "This writes to the ledger for good. Only an opposite entry can correct it."
        answers = self.confirm(request, accounts, title=verb, warning=warning, form_class=CashForm)
        if isinstance(answers, HttpResponse):
            return answers
        micros, note = answers["amount"], f"staff {request.user}: {answers['note']}".rstrip(": ")

        def move_once(account: Account) -> bool:
            once_key = uuid5(answers["once_key"], str(account.pk))
            if move(account, micros, note=note, once_key=once_key):
                return True
            first = Transfer.objects.get(once_key=once_key)
            raise Conflict(
                f"This form has already made a {first.purpose} of {dollars(first.micros)} for "
                f"{account}, as ledger entry {first.pk}. Nothing more was moved."
            )

        self.apply(request, accounts, f"{verb} ${format_micros(micros)}, accounts", move_once)
        return None


@admin.register(Wallet)
class WalletAdmin(ReadOnly, VenueAdmin[Wallet]):
    list_display = ["__str__", "balance", "held", "available"]
    fields = ["account", "balance", "held", "available", "gain", "withdrawable"]
    actions = ["cover_deficit"]
    list_select_related = ["account__user"]
    search_fields = ["account__user__username"]
    ordering = ["pk"]

    balance = money_column("balance_micros")
    held = money_column("held_micros")
    available = money_column("available_micros")
    gain = money_column("gain_micros", "reversible gain")
    withdrawable = money_column("withdrawable_micros")

    has_cash_permission = CashierAdmin.has_cash_permission

    @admin.action(description="Cover the venue wallet's deficit", permissions=["cash"])
    def cover_deficit(self, request: HttpRequest, rows: QuerySet[Wallet]) -> HttpResponse | None:
        venue = rows.filter(pk=House.VENUE)
        answers = self.confirm(
            request,
            venue,
            title="Cover deficit",
            warning="This records that you have paid in what the venue's wallet lacks.",
            describe=lambda row: f"{row}: {dollars(row.balance_micros)}",
        )
        if isinstance(answers, HttpResponse):
            return answers
        note = f"staff {request.user}"
        self.apply(request, venue, "Covered", lambda row: ledger.cover_deficit(note=note))
        return None
