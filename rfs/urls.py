from django.urls import path

from rfs import views

urlpatterns = [
    path("v1/prediction-markets/combos/rfs", views.RfsList.as_view()),
    path("v1/prediction-markets/combos/rfs/batch", views.RfsBatch.as_view()),
    path("v1/prediction-markets/combos/rfs/<id:rfs_id>", views.RfsDetail.as_view()),
    path("v1/prediction-markets/combos", views.Combos.as_view()),
]
