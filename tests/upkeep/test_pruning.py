from datetime import timedelta
from unittest.mock import patch

import pytest

from combos.feed import log
from combos.feed.models import LogEntry
from combos.feed.retention import prune_log
from combos.feed.writes import bulk
from rfs.backoffice import notices
from rfs.backoffice.models import Notice
from tests.support import factories
from tests.support.observe import turns


@pytest.mark.parametrize(
    ("prune", "model"), [(prune_log, LogEntry), (notices.prune_notices, Notice)]
)
def test_pruning_rests_though_rows_keep_expiring(db, frozen, settings, prune, model):
    settings.RFS_LOG_RETENTION_SECONDS = notices.KEPT_FOR.total_seconds()
    for number in range(20):
        factories.trader(f"customer{number}", cash=1)
        frozen.advance(seconds=1)
    frozen.now += notices.KEPT_FOR - timedelta(seconds=15)
    before = model.objects.count()
    with patch.object(bulk, "_step_aside", lambda _: frozen.advance(seconds=1)), turns() as taken:
        prune()
    assert len(taken) == 1 and before / 2 < model.objects.count() < before

    frozen.advance(days=1)
    with patch.object(log, "PAGE_SIZE", 2), patch.object(notices, "_PRUNED_PER_TURN", 2):
        prune()
    assert model.objects.count() <= 1
