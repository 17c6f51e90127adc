"""waffle's pages, showing only the settings that the venue honours."""

from typing import Any

from django import forms
from django.contrib import admin, messages
from django.contrib.auth.models import User
from django.db.models import QuerySet
from django.db.models.functions import Lower
from django.http import HttpRequest
from waffle import admin as waffle_admin
from waffle.models import Flag, Switch

from combos.accounts import flags
from combos.core.refusals import a_few_of, quoted
from combos.staff import once
from combos.staff.admins import whole_number
from combos.staff.posting import PostingAdmin, Row


class UserNamesField(forms.Field):
    widget = forms.Textarea({"rows": 3, "class": "vLargeTextField"})
    takes_ids = False

    def prepare_value(self, value: Any) -> str:
        return ", ".join(sorted(map(str, value))) if isinstance(value, list) else value or ""

    def to_python(self, value: Any) -> list[User]:
        names = dict.fromkeys(self.prepare_value(value).replace(",", " ").split())
        found = self._find([each for each in names if each.isprintable()])
        if unknown := [quoted(each) for each in names if each not in found]:
            raise forms.ValidationError(f"No account or user has the name {a_few_of(unknown)}.")
        return list(set(found.values()))

    def has_changed(self, initial: Any, data: Any) -> bool:
        try:
            return not self.disabled and set(initial or ()) != set(self.to_python(data))
        except forms.ValidationError:
            return True

    def _find(self, names: list[str]) -> dict[str, User]:
        lowered = User.objects.alias(lowered=Lower("username"))
        alike = {e.username.lower(): e for e in lowered.filter(lowered__in=map(str.lower, names))}
        found: dict[str, User] = {
            each: alike[each.lower()] for each in names if each.lower() in alike
        }
        found |= User.objects.in_bulk(names, field_name="username")
        if self.takes_ids:
            by_id = User.objects.in_bulk(filter(None, map(whole_number, names)))
            found |= {str(pk): user for pk, user in by_id.items()}
        return found


class FlagForm(forms.ModelForm[Flag]):
    users = UserNamesField(
        required=False, help_text="The names of accounts, with commas or spaces between them."
    )

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        if isinstance(users := self.fields.get("users"), UserNamesField):
            # Scripts were written for a box that took user ids.
            users.takes_ids = once.FIELD not in self.data


class FeatureAdmin(PostingAdmin[Row], waffle_admin.BaseAdmin):
    """The venue finds a flag or a switch by its name, and takes a missing one as off."""

    ordering = ["-pk"]

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return ["name"] if obj else []

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        is_needed = obj is not None and obj.name in flags.declared
        return not is_needed and super().has_delete_permission(request, obj)

    @admin.action(description="Delete selected", permissions=["delete"])
    def delete_individually(self, request: HttpRequest, rows: QuerySet[Any]) -> None:
        for each in rows.filter(name__in=flags.declared):
            told = f"The venue reads {each}, so it cannot be deleted. Turn it off instead."
            self.message_user(request, told, messages.ERROR)
        if unneeded := rows.exclude(name__in=flags.declared):
            self.log_deletions(request, unneeded)
            self.message_user(request, f"Deleted: {len(unneeded)}.", messages.SUCCESS)
            unneeded.delete()


@admin.register(Flag)
class FlagAdmin(FeatureAdmin[Flag]):
    list_display = ["name", "note", "everyone", "staff"]
    fields = ["name", "note", "everyone", "staff", "authenticated", "groups", "users"]
    form = FlagForm
    actions = [waffle_admin.enable_for_all, waffle_admin.disable_for_all, "delete_individually"]


@admin.register(Switch)
class SwitchAdmin(FeatureAdmin[Switch]):
    list_display = ["name", "active", "note", "modified"]
    list_filter = ["active"]
    fields = ["name", "active", "note"]
    actions = [waffle_admin.enable_switches, waffle_admin.disable_switches, "delete_individually"]
