from django.urls import include, path

from rfs.api.kalshi.communications import views

_of_a_quote = [
    path("quotes/<id:quote_id>", views.QuoteDetail.as_view()),
    path("quotes/<id:quote_id>/accept", views.Accept.as_view()),
    path("quotes/<id:quote_id>/confirm", views.Confirm.as_view()),
]

urlpatterns = [
    path("communications/id", views.CommunicationsId.as_view()),
    path("communications/rfqs", views.Rfqs.as_view()),
    path("communications/rfqs/<id:rfq_id>", views.RfqDetail.as_view()),
    path("communications/quotes", views.Quotes.as_view()),
    path("communications/", include(_of_a_quote)),
    path("communications/rfqs/<id:rfq_id>/", include(_of_a_quote)),
]
