import pytest

from combos.catalog.importing import sources
from tests.catalog.importing import write
from tests.catalog.stand_ins import Listing
from tests.support.observe import run


@pytest.fixture
def load(db, tmp_path):
    def load(content, *options, name="listing.json"):
        return run("import_catalog", write(tmp_path / name, content), *options)

    return load


@pytest.fixture
def venue(monkeypatch):
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with Listing() as listing:
        yield listing
        listing.shutdown()


@pytest.fixture
def waits(monkeypatch):
    waits = []
    monkeypatch.setattr(sources, "sleep", waits.append)
    return waits
