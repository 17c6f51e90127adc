from django.urls import include, path

from rfs.api.operator import customers, events, feed, halts, reports, results, statements, transfers

_operator = [
    path("customers", customers.CustomerList.as_view()),
    path("customers/<str:customer_id>", customers.CustomerDetail.as_view()),
    path("customers/<str:customer_id>/keys", customers.KeyList.as_view()),
    path("customers/<str:customer_id>/keys/<str:key_id>", customers.KeyDetail.as_view()),
    path("customers/<str:customer_id>/public-keys", customers.PublicKeys.as_view()),
    path("customers/<str:customer_id>/tokens", customers.Tokens.as_view()),
    path("customers/<str:customer_id>/statement", statements.CustomerStatement.as_view()),
    path("transfers", transfers.Transfers.as_view()),
    path("events/<str:ticker>", events.EventDetail.as_view()),
    path("fair-prices", events.FairPriceList.as_view()),
    path("halts", halts.Halts.as_view()),
    path("halts/<str:halt_id>", halts.HaltDetail.as_view()),
    path("resumes", halts.Resumes.as_view()),
    path("results", results.Results.as_view()),
    path("results/withdraw", results.Withdrawals.as_view()),
    path("results/pay", results.Payments.as_view()),
    path("results/reopen", halts.Reopenings.as_view()),
    path("attention", reports.Attention.as_view()),
    path("reports/daily", reports.DailyReport.as_view()),
    path("feed", feed.Feed.as_view()),
]

urlpatterns = [
    path("operator/v1/", include(_operator)),
    path("v1/statement", statements.OwnStatement.as_view()),
]
