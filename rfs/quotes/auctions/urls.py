from django.urls import path

from rfs.quotes.auctions import views

urlpatterns = [
    path("v1/prediction-markets/combos/rfq", views.Auctions.as_view()),
    path("v1/prediction-markets/combos/rfq/<id:rfq_id>", views.AuctionDetail.as_view()),
    path("v1/prediction-markets/combos/rfq/<id:rfq_id>/accept", views.AcceptBest.as_view()),
    path("v1/prediction-markets/combos/rfq/<id:rfq_id>/cancel", views.CancelAuction.as_view()),
]
