from django.urls import path

from combos.accounts import terms_views
from combos.accounts.balances import Balances

urlpatterns = [
    path("v1/balances", Balances.as_view()),
    path("v1/prediction-markets/terms", terms_views.LatestTerms.as_view()),
    path("v1/prediction-markets/terms/status", terms_views.TermsStatus.as_view()),
    path("v1/prediction-markets/terms/accept", terms_views.AcceptTerms.as_view()),
]
