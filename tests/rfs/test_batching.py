from django.db import transaction
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from combos.accounts.callers import Caller
from combos.catalog.legs import LegChoice
from combos.catalog.models import Combo
from combos.core import threads
from rfs import issuing
from rfs.models import OpenCount
from tests.support import factories
from tests.support.observe import logged

_NAMES = st.sampled_from(["GEMI-A-UP", "GEMI-B-UP", "GEMI-C-UP", "NOPE"])
_ASKS = st.tuples(st.integers(0, 1), st.lists(_NAMES, min_size=2, max_size=2), st.integers(1, 2))


def test_a_batch_ends_as_its_requests_would_one_by_one(frozen, legs, settings):
    settings.RFS_MAX_OPEN_REQUESTS = 2
    callers = [Caller(factories.trader(name).account) for name in ("one", "two")]

    def outcome(batches):
        with transaction.atomic():
            answers = []
            for batch in batches:
                answers += threads.inline(issuing.issue_each(batch))
            state = (
                [
                    (each.is_repeat, each.listing.already_existed, each.listing.combo.symbol)
                    if isinstance(each, issuing.Issued)
                    else type(each)
                    for each in answers
                ],
                [(frame["s"], frame["sz"]) for frame in logged("requestForStream")],
                sorted(Combo.objects.values_list("symbol", "legs__contract")),
                sorted(OpenCount.objects.values_list()),
            )
            transaction.set_rollback(True)
        return state

    @given(st.lists(_ASKS, min_size=2, max_size=10))
    @examples(max_examples=40)
    def check(drawn):
        asks = [
            issuing.Ask(
                callers[who],
                [LegChoice(n, "Yes") for n in names],
                issuing.RequestTerms(size=size),
                "combos",
            )
            for who, names, size in drawn
        ]
        assert outcome([asks]) == outcome([[ask] for ask in asks])

    check()
