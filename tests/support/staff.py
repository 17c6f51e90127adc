from django.contrib.auth.models import Permission, User
from django.test import Client
from django.urls import reverse


class Staff(Client):
    """With no permissions named, a superuser."""

    def __init__(self, *permissions):
        super().__init__()
        user = User.objects.create(
            username=f"staff{User.objects.count()}", is_staff=True, is_superuser=not permissions
        )
        user.user_permissions.set(Permission.objects.filter(codename__in=permissions))
        self.force_login(user)

    def rows(self, model, **query):
        return list(self.get(admin_url(model, "changelist"), query).context["cl"].result_list)

    def page(self, row):
        return self.get(admin_url(type(row), "change", row.pk)).text

    def act(self, action, *rows, **answers):
        selection = {"action": action, "_selected_action": [row.pk for row in rows]}
        return self.post(admin_url(type(rows[0]), "changelist"), selection | answers, follow=True)

    def add(self, model, **fields):
        return self.post(admin_url(model, "add"), fields, follow=True)


def admin_url(model, view, *arguments):
    return reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_{view}", args=arguments)
