from django.contrib.auth.models import User
from django.core.management import call_command
from rest_framework.authtoken.models import Token

from tests.bench.baseline.models import Contract


def stock(symbols, takers):
    call_command("migrate", run_syncdb=True, verbosity=0)
    Contract.objects.bulk_create(Contract(symbol=symbol) for symbol in symbols)
    users = [User.objects.create(username=f"taker{number}") for number in range(takers)]
    return [f"Token {Token.objects.create(user=user).key}" for user in users]
