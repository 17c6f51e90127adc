"""Django's pages for users and groups, saved as the venue's own are."""

from functools import partial
from typing import Any

from django.contrib import admin, messages
from django.contrib.auth import admin as auth_admin
from django.contrib.auth.models import Group, User
from django.http import HttpRequest, HttpResponse
from django.utils.html import format_html

from combos.accounts import services
from combos.accounts.models import Account
from combos.staff.admins import link
from combos.staff.posting import PostingAdmin

admin.site.unregister([User, Group])


@admin.register(User)
class UserAdmin(PostingAdmin[User], auth_admin.UserAdmin[User]):
    list_display = ["username", "email", "first_name", "last_name", "is_staff", "is_active"]

    def add_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        return self.act_once(request, partial(super().add_view, request, *args, **kwargs))

    def changeform_view(
        self, request: HttpRequest, object_id: str | None = None, *args: Any, **kwargs: Any
    ) -> HttpResponse:
        # Hashing a new user's password takes too long for a turn at the lock.
        page = auth_admin.UserAdmin if object_id is None else PostingAdmin
        return page.changeform_view(self, request, object_id, *args, **kwargs)

    def save_model(self, request: HttpRequest, obj: User, form: Any, change: bool) -> None:
        super().save_model(request, obj, form, change)
        if "is_active" not in form.changed_data:
            return
        services.suspend_inactive_users_accounts()
        if account := Account.objects.filter(user=obj, is_suspended=True).first():
            told = (
                "The account {} stays suspended until you lift that on its page."
                if obj.is_active
                else "The account {} is suspended too, and its orders are being cancelled."
            )
            self.message_user(request, format_html(told, link(account)), messages.WARNING)


@admin.register(Group)
class GroupAdmin(PostingAdmin[Group], auth_admin.GroupAdmin):
    pass
