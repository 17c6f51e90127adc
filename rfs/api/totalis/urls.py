from django.urls import include, path

from rfs.api.totalis import makers, takers

# The protocol's documents print some of these without /v1, so they answer both ways.
_either_way = [
    path("rfqs", takers.Rfqs.as_view()),
    path("rfqs/<id:slip_id>", takers.RfqDetail.as_view()),
    path("rfqs/<id:slip_id>/cancel", takers.CancelRfq.as_view()),
    path("rfqs/<id:slip_id>/quotes/<id:quote_id>/accept", takers.AcceptQuote.as_view()),
    path("rfqs/<id:slip_id>/quotes/<id:quote_id>/reject", takers.RejectQuote.as_view()),
    path("mm/quote-requests/stream", makers.RequestStream.as_view()),
    path("mm/quote-requests/<id:slip_id>/quote", makers.DraftQuote.as_view()),
    path("mm/rfqs/<id:slip_id>/quotes", makers.RfqQuotes.as_view()),
    path("mm/quotes", makers.OwnQuotes.as_view()),
    path("mm/quotes/<id:quote_id>", makers.WithdrawQuote.as_view()),
    path("mm/quotes/<id:quote_id>/confirm", makers.ConfirmQuote.as_view()),
    path("mm/quotes/<id:quote_id>/decline", makers.DeclineQuote.as_view()),
]


urlpatterns = [
    path("v1/quote-requests", takers.Drafts.as_view()),
    path("v1/quote-requests/<id:slip_id>", takers.DraftDetail.as_view()),
    path("v1/quote-requests/<id:slip_id>/cancel", takers.CancelDraft.as_view()),
    path("v1/quote-requests/<id:slip_id>/commit", takers.CommitDraft.as_view()),
    path("v1/quote-requests/<id:slip_id>/stream", takers.DraftStream.as_view()),
    path("v1/positions", takers.Tickets.as_view()),
    path("v1/markets/exclusion-groups", takers.ExclusionGroups.as_view()),
    path("v1/", include(_either_way)),
    path("", include(_either_way)),
]
