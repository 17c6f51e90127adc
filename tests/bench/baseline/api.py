import hashlib
import time

from asgiref.sync import async_to_sync
from channels.layers import get_channel_layer
from django.db import transaction
from django.http import HttpResponse
from django.urls import path
from rest_framework import serializers
from rest_framework.response import Response
from rest_framework.views import APIView

from tests.bench.baseline.models import Combo, Contract, Leg, Request


class LegSerializer(serializers.Serializer):
    instrumentSymbol = serializers.CharField()
    direction = serializers.ChoiceField(["Yes", "No"])


class RequestSerializer(serializers.Serializer):
    legs = LegSerializer(many=True, min_length=2, max_length=6)
    side = serializers.ChoiceField(["Buy", "Sell"])
    size = serializers.IntegerField(min_value=1)


class RequestView(APIView):
    def post(self, request):
        serializer = RequestSerializer(data=request.data)
        serializer.is_valid(raise_exception=True)
        data = serializer.validated_data
        legs = sorted((leg["instrumentSymbol"], leg["direction"]) for leg in data["legs"])
        contracts = Contract.objects.in_bulk([symbol for symbol, _ in legs], field_name="symbol")
        symbol = f"GEMI-CMB-0000-{hashlib.sha256(repr(legs).encode()).hexdigest()[:12].upper()}"
        with transaction.atomic():
            combo, is_new = Combo.objects.get_or_create(symbol=symbol)
            if is_new:
                Leg.objects.bulk_create(
                    Leg(combo=combo, contract=contracts[name], direction=way) for name, way in legs
                )
            row, _ = Request.objects.get_or_create(
                combo=combo,
                user=request.user,
                defaults={"side": data["side"], "size": data["size"]},
            )
        frame = {
            "e": "requestForStream",
            "E": int(time.time() * 1000),
            "r": str(row.id),
            "s": symbol,
            "l": [{"i": name, "d": f"RFS_LEG_DIRECTION_{way.upper()}"} for name, way in legs],
            "sd": f"RFS_SIDE_{row.side.upper()}",
            "sz": row.size,
            "S": "RFS_STATE_OPEN",
            "c": int(combo.created_at.timestamp() * 1000),
        }
        async_to_sync(get_channel_layer().group_send)("makers", {"type": "rfs", "frame": frame})
        return Response({"request": {"rfsId": row.id, "comboSymbol": symbol, **data}}, status=201)


urlpatterns = [
    path("v1/prediction-markets/combos/rfs", RequestView.as_view()),
    path("readyz", lambda request: HttpResponse()),
]
