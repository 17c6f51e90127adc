import pytest


@pytest.fixture(autouse=True)
def _door_is_open(kalshi_on):
    pass
