from django.urls import path

from rfs.api.kalshi.account import keys, limits

urlpatterns = [
    path("account/limits", limits.Limits.as_view()),
    path("account/endpoint_costs", limits.EndpointCosts.as_view()),
    path("api_keys", keys.Keys.as_view()),
    path("api_keys/generate", keys.NewPair.as_view()),
    path("api_keys/<str:key_id>", keys.OneKey.as_view()),
]
