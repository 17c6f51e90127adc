"""Giving an account a public key, which is pasted or else made here."""

from typing import Any

from django import forms
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse

from combos.accounts import public_keys
from combos.accounts.models import Account
from combos.core.refusals import Invalid, Refusal
from combos.staff.admins import VenueAdmin
from combos.staff.once import seed_of


class PublicKeyForm(forms.Form):
    name = forms.CharField(max_length=100, help_text="What the key is for.")
    public_key = forms.CharField(
        widget=forms.Textarea,
        max_length=public_keys.LONGEST_PEM,
        required=False,
        help_text="RSA or Ed25519, as PEM. Leave it empty to have an RSA pair made.",
    )
    can_trade = forms.BooleanField(initial=True, required=False)

    def clean_public_key(self) -> str:
        pem: str = self.cleaned_data["public_key"]
        try:
            return pem and public_keys.checked(pem)
        except Refusal as refusal:
            raise forms.ValidationError(refusal.message) from refusal


def add_to_one(
    page: VenueAdmin[Account], request: HttpRequest, accounts: QuerySet[Account]
) -> HttpResponse | None:
    if accounts.count() != 1:
        raise Invalid("A public key is added to one account at a time.")
    answers = page.confirm(
        request,
        accounts,
        title="Add public key",
        warning="It signs calls to Kalshi's API. A new pair's private half is shown once.",
        form_class=PublicKeyForm,
    )
    if isinstance(answers, HttpResponse):
        return answers
    account = accounts.get()
    terms: dict[str, Any] = {
        "name": answers["name"],
        "scopes": public_keys.usual_scopes(can_trade=answers["can_trade"]),
    }
    if answers["public_key"]:
        key = public_keys.add_public_key(account, answers["public_key"], **terms)
        page.log_change(request, account, f"Added {key}")
        page.message_user(request, f"Added. Its key id is {key}.")
        return None
    pair = public_keys.generate_pair()
    key = public_keys.add_public_key(account, pair.public, seed=seed_of(request), **terms)
    if is_new := key.public_key == pair.public:
        page.log_change(request, account, f"Issued {key}")
    shown = {"key": key, "private_key": pair.private if is_new else ""}
    return page.page(request, "admin/issued_pair.html", title="New key", **shown)
