from html.parser import HTMLParser

from django.contrib.auth.models import Permission, User
from django.test import Client
from django.urls import reverse
from django.utils.html import strip_tags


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

    def open(self, row):
        """A row's change form, or a model's add form."""
        is_model = isinstance(row, type)
        url = admin_url(row, "add") if is_model else admin_url(type(row), "change", row.pk)
        return Tab(self, self.get(url))

    def ask(self, action, *rows):
        """The page that confirms an action."""
        return Tab(self, self.act(action, *rows))


class Tab(HTMLParser):
    """One of a page's forms, by default the last, with the values that a browser would send."""

    def __init__(self, client, response, form=-1):
        super().__init__()
        self._client, self._forms, self._control = client, [], None
        self.text, self.url = response.text, response.wsgi_request.get_full_path()
        self.feed(self.text)
        self.action, self.values = self._forms[form]

    def send(self, **edits):
        """None unticks a box."""
        values = {name: each for name, each in (self.values | edits).items() if each is not None}
        return self._client.post(self.action, values, follow=True)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        if tag == "form" and given.get("method") == "post":
            self._forms.append((given.get("action", self.url), {}))
        elif tag in ("select", "textarea"):
            self._control = tag, given["name"]
        elif tag == "option" and "selected" in given:
            self._add(self._control[1], given["value"])
        elif tag == "input" and "name" in given and given["type"] != "submit":
            if given["type"] not in ("checkbox", "radio"):
                self._add(given["name"], given.get("value", ""))
            elif "checked" in given:
                self._add(given["name"], given.get("value", "on"))

    def handle_data(self, data):
        if self._control and self._control[0] == "textarea":
            self._add(self._control[1], data.removeprefix("\n").replace("\n", "\r\n"))
            self._control = None

    def _add(self, name, value):
        if self._forms:
            self._forms[-1][1].setdefault(name, []).append(value)


def told(response):
    return [strip_tags(each.message) for each in response.context["messages"]]


def admin_url(model, view, *arguments):
    return reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_{view}", args=arguments)
