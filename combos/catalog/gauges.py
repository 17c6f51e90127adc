"""The followed sources in /metrics. Followers are other processes, so this asks the database."""

from collections.abc import Iterator
from contextlib import suppress

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from combos.catalog.models import Source
from combos.core import clock
from combos.core.logs import DATABASE_OUTAGES


class SourceGauges(Collector):
    def collect(self) -> Iterator[GaugeMetricFamily]:
        # Two sources that differ only in a credential have one name.
        labels = ["id", "source"]
        age = GaugeMetricFamily(
            "rfs_source_age_seconds", "Since its last complete pass.", labels=labels
        )
        stale = GaugeMetricFamily(
            "rfs_source_stale", "1 while its contracts are halted for it.", labels=labels
        )
        failed = GaugeMetricFamily(
            "rfs_source_last_error_timestamp_seconds",
            "When it last failed, and how.",
            labels=[*labels, "error"],
        )
        with suppress(*DATABASE_OUTAGES):
            for source in Source.objects.filter(retired_at=None).order_by("pk"):
                names, now = [str(source.pk), source.name], clock.now()
                age.add_metric(names, source.age_seconds(now))
                stale.add_metric(names, source.is_stale(now))
                if source.failed_at:
                    failed.add_metric([*names, source.last_error], source.failed_at.timestamp())
        yield from (age, stale, failed)
