import pytest

from tests.soak.run import Soak
from tests.support.processes import count_from_one_again


@pytest.mark.long
@pytest.mark.postgres
def test_a_short_soak(transactional_db, tmp_path, request):
    request.addfinalizer(count_from_one_again)
    seen = Soak(seed=1, steps=2000, faults=7, folder=tmp_path).run()
    assert [count for name, count in seen.items() if name.startswith("faults")] == [1] * 7
    assert (
        min(
            seen[name]
            for name in ("orders that traded", "tickets written", "auctions finalized", "voids")
        )
        > 0
    )
    assert min(seen[name] for name in ("FIX messages", "FIX sessions resumed", "quotes set")) > 0
    assert seen["open auctions finalized"] > 0
    assert min(seen[f"archived: {model}"] for model in ("book.order", "rfs.rfs")) > 0
    assert seen["accounts opened after a restore"] > 0
    assert seen["calls sent again"] > 0 and seen["maker's connections"] > 1
