"""The daily report, and what needs a person."""

from django.http.response import HttpResponseBase
from rest_framework.request import Request
from rest_framework.response import Response

from rfs.api.common.fields import OPTIONAL, Choice, Dollars, Items, Shape, Text, Whole
from rfs.api.common.openapi import documented
from rfs.api.operator.shapes import Day, Nothing, Strict, list_of, whole_list, with_period
from rfs.api.operator.views import OperatorView
from rfs.backoffice import concerns, reports


class ReportOptions(Strict):
    timezone = Text(max_length=60, default="UTC", help_text="Such as Europe/London.")
    format = Choice(["json", "csv"], **OPTIONAL)


ReportQuery = with_period(
    ReportOptions,
    Day(help_text=f"Default: {reports.USUAL_DAYS} days in all.", **OPTIONAL),
    Day(help_text="Included. Default: today.", **OPTIONAL),
)


class ReportDay(Shape):
    date = Text()
    deposits = Dollars()
    withdrawals = Dollars()
    fees = Dollars()
    volume = Dollars(help_text="Paid for contracts, and lost on tickets as they settled.")
    payouts = Dollars(help_text="Winnings and refunds, less the gains that voids took back.")
    sales = Dollars(help_text="Received for selling contracts before their results.")
    adjustments = Dollars(help_text="What the venue bore of voids under its first version.")
    balances = Dollars(help_text="Customers' cash at the close.")
    escrow = Dollars(help_text="Behind open contracts at the close.")
    liabilities = Dollars(help_text="Those two together: all that the venue owes.")


class ConcernedItem(Shape):
    subject = Text(help_text="Such as a symbol.")
    note = Text(allow_blank=True)


class Concern(Shape):
    kind = Text()
    title = Text()
    advice = Text()
    count = Whole(help_text="It stops at 1,001.")
    items = Items(child=ConcernedItem(), source="rows", help_text="The 20 most pressing.")


class DailyReport(OperatorView):
    @documented("Get the daily report", list_of(ReportDay), query=ReportQuery, or_csv=True)
    def get(self, request: Request) -> HttpResponseBase:
        query = self.query(ReportQuery)
        zone = reports.zone_named(query["timezone"])
        days = reports.daily_totals(query["from"], query["to"], zone)
        if query["format"] == "csv":
            return reports.as_csv(days)
        return Response(whole_list(ReportDay, days))


class Attention(OperatorView):
    @documented("List what needs a person", list_of(Concern))
    def get(self, request: Request) -> Response:
        self.query(Nothing)
        standing = [each for each in concerns.standing_concerns() if each.count]
        return Response(whole_list(Concern, standing))
