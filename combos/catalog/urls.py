from django.urls import path, register_converter
from django.urls.converters import StringConverter

from combos.catalog import symbols, views


class ComboSymbolConverter(StringConverter):
    """Any other name under combos/ is an unknown path, just as a dark route there must look."""

    def to_python(self, value: str) -> str:
        if not symbols.lookup_key(value).startswith(symbols.COMBO_PREFIX):
            raise ValueError(value)
        return value


register_converter(ComboSymbolConverter, "combo")

urlpatterns = [
    path("v1/prediction-markets/events", views.EventList.as_view()),
    path("v1/prediction-markets/events/newly-listed", views.NewlyListedEvents.as_view()),
    path("v1/prediction-markets/events/recently-settled", views.RecentlySettledEvents.as_view()),
    path("v1/prediction-markets/events/upcoming", views.UpcomingEvents.as_view()),
    path("v1/prediction-markets/events/<str:ticker>", views.EventDetail.as_view()),
    path("v1/prediction-markets/events/<str:ticker>/strike", views.EventStrike.as_view()),
    path("v1/prediction-markets/categories", views.CategoryList.as_view()),
    path("v1/prediction-markets/combos/check", views.ComboCheck.as_view()),
    path("v1/prediction-markets/combos/<combo:symbol>", views.ComboDetail.as_view()),
]
