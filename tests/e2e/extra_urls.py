"""The venue's routes, and some that a program built on it might add."""

from django.http import JsonResponse
from django.urls import path
from rest_framework.response import Response

from combos.accounts.models import Account
from config import urls
from config.urls import handler400, handler404, handler500  # noqa: F401
from rfs.api.totalis.views import QuotingView


class Count(QuotingView):
    makers_only = True

    def admit(self):
        super().admit()
        self.accounts = Account.objects.count()

    def get(self, request):
        return Response(self.accounts)


def plain(request, name):
    return JsonResponse({name: Account.objects.count()})


urlpatterns = [
    path("v1/extra/count", Count.as_view()),
    path("v1/extra/anyone", Count.as_view(makers_only=False)),
    path("v1/extra/plain/<name>", plain),
    *urls.urlpatterns,
]
