"""An account's own public keys. Those with a secret are no concern of this door."""

from typing import Any

from rest_framework.exceptions import ValidationError
from rest_framework.request import Request
from rest_framework.response import Response

from combos.accounts import public_keys
from combos.accounts.public_keys import FULL_ACCESS, Algorithm, KeyScope
from combos.accounts.services import revoke_key
from combos.core.refusals import UNSTORABLE, NotFound, quoted
from combos.feed.writes import in_turn
from rfs.api.common.fields import OPTIONAL, Choice, Items, RefusedField, Shape, Text
from rfs.api.kalshi.fields import Routed
from rfs.api.kalshi.views import KalshiView


class Scope(Text):
    def to_internal_value(self, data: Any) -> KeyScope:
        word = super().to_internal_value(data)
        try:
            return KeyScope(word)
        except ValueError as error:
            problem = f"The venue has no use for {quoted(word, 40)}."
            raise ValidationError(f"{problem} Its scopes are {', '.join(KeyScope)}.") from error


class KeyQuery(Shape):
    fcm_subtrader_id = RefusedField("The venue has no subtraders.")


class KeyTerms(Routed, KeyQuery):
    name = Text(max_length=100)
    scopes = Items(child=Scope(), max_length=10, **OPTIONAL)

    def validate_scopes(self, scopes: list[KeyScope] | None) -> Any:
        return FULL_ACCESS if scopes is None else scopes


class GivenKey(KeyTerms):
    public_key = Text(max_length=public_keys.LONGEST_PEM)


class WantedKey(KeyTerms):
    key_type = Choice({each.value: each for each in Algorithm}, **OPTIONAL)


class KeysView(KalshiView):
    # With less, a key could make itself a wider one.
    write_scope = KeyScope.WRITE


class Keys(KeysView):
    def get(self, request: Request) -> Response:
        self.query(KeyQuery)
        keys = public_keys.live_public_keys(self.account).order_by("-pk")
        shown = [
            {"api_key_id": each.key, "name": each.name, "scopes": each.scopes} for each in keys
        ]
        return Response({"api_keys": shown})

    async def post(self, request: Request) -> Response:
        terms, account = self.body(GivenKey), self.account
        key = await in_turn(
            account.pk,
            lambda _: public_keys.add_public_key(
                account, terms["public_key"], name=terms["name"], scopes=terms["scopes"]
            ),
        )
        return Response({"api_key_id": key.key}, 201)


class NewPair(KeysView):
    async def post(self, request: Request) -> Response:
        terms = self.body(WantedKey)
        algorithm = terms["key_type"] or Algorithm.RSA
        key, private = await public_keys.issue_pair(
            self.account, algorithm, name=terms["name"], scopes=terms["scopes"]
        )
        shown = {"api_key_id": key.key, "key_type": algorithm.value, "private_key": private}
        return Response(shown, 201, headers={"Cache-Control": "no-store"})


class OneKey(KeysView):
    async def delete(self, request: Request, key_id: str) -> Response:
        live = public_keys.live_public_keys(self.account)

        def revoke() -> None:
            if UNSTORABLE.search(key_id) or not (key := live.filter(key=key_id).first()):
                raise NotFound(f"You have no public key {quoted(key_id)}.")
            revoke_key(key)

        await in_turn(self.account.pk, lambda _: revoke(), urgent=True)
        return Response(status=204)
