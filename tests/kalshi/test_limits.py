"""The buckets of tokens, and that what is advertised is what is enforced."""

import re
import time
from types import SimpleNamespace

import pytest

from combos.accounts import limits
from combos.accounts.public_keys import READ_ONLY
from combos.core import threads
from combos.core.refusals import RateLimited
from rfs.api.kalshi.account.keys import OneKey
from tests.support import kalshi
from tests.support.kalshi import Visitor, refusal
from tests.support.processes import eventually


@pytest.fixture
def ticks(monkeypatch):
    """The buckets' clock, which stands still until its `now` is moved."""
    ticks = SimpleNamespace(now=1000.0)
    monkeypatch.setattr(limits, "time", SimpleNamespace(monotonic=lambda: ticks.now))
    return ticks


def is_granted(bucket, tokens, per_second):
    try:
        threads.inline(limits.spend_tokens(bucket, tokens, per_second))
    except RateLimited:
        return False
    return True


def how_many_pass(call):
    return next(count for count in range(2000) if call().status_code == 429)


@pytest.mark.parametrize("size", [10, 30, 70, 100, 1000, 4000])
def test_a_full_bucket_grants_exactly_its_size(ticks, size):
    for cost in (2, 10):
        granted = [is_granted(f"bucket {cost}", cost, size) for _ in range(size // cost + 1)]
        assert granted == [True] * (size // cost) + [False]


def test_a_bucket_refills_steadily_up_to_its_size(ticks):
    assert is_granted("a", 100, 100)
    assert is_granted("b", 100, 100)
    ticks.now += 0.25
    assert [is_granted("a", each, 100) for each in (26, 25, 1)] == [False, True, False]
    ticks.now += 60
    assert [is_granted("a", each, 100) for each in (101, 100, 1)] == [False, True, False]
    assert list(limits.local_tokens.windows) == ["tokens:a"]


def test_processes_share_a_bucket_through_redis(settings, redis_server):
    settings.REDIS_URL, began, spent = redis_server.url, time.monotonic(), 0
    assert not is_granted("a", 101, 100)
    while is_granted("a", 50, 100):
        spent += 50
    assert 100 <= spent <= 100 + 100 * (time.monotonic() - began)
    assert is_granted("b", 100, 100)
    eventually(lambda: is_granted("a", 100, 100))
    assert not limits.local_tokens.windows


def test_the_tier_is_the_highest_that_both_buckets_allow(settings):
    ann = kalshi.bot("ann")
    assert ann.read("/account/limits")["usage_tier"] == "premier"
    settings.RFS_KALSHI_WRITE_TOKENS = 999
    assert ann.read("/account/limits")["usage_tier"] == "expert"


def test_the_advertised_buckets_are_the_enforced_ones(settings, ticks):
    settings.RFS_KALSHI_READ_TOKENS, settings.RFS_KALSHI_WRITE_TOKENS = 50, 30
    ann = kalshi.bot("ann")
    shown = ann.read("/account/limits")
    assert shown["usage_tier"] == "basic"
    assert shown["read"] == {"refill_rate": 50, "bucket_capacity": 50}
    assert shown["write"] == {"refill_rate": 30, "bucket_capacity": 30}
    ticks.now += 1
    assert how_many_pass(lambda: ann.get("/exchange/status")) == 5
    assert how_many_pass(lambda: ann.delete("/api_keys/none")) == 3
    assert how_many_pass(lambda: Visitor().get("/exchange/status")) == 5
    # A second key shares its account's buckets.
    refused = kalshi.bot_of(ann.trader, scopes=READ_ONLY).get("/api_keys")
    assert refusal(refused) == (429, "too_many_requests")
    assert kalshi.bot("bob").get("/api_keys").status_code == 200


def test_a_views_own_cost_is_both_advertised_and_charged(settings, ticks, monkeypatch):
    settings.RFS_KALSHI_WRITE_TOKENS = 30
    monkeypatch.setattr(OneKey, "costs", {"DELETE": 5, "PUT": 5})
    shown = Visitor().read("/account/endpoint_costs")
    assert shown["default_cost"] == 10
    own = [each for each in shown["endpoint_costs"] if "api_keys" in each["path"]]
    assert own == [{"method": "DELETE", "path": "/trade-api/v2/api_keys/:key_id", "cost": 5}]
    assert all(re.fullmatch(r"[\w/:-]+", each["path"]) for each in shown["endpoint_costs"])
    ann = kalshi.bot("ann")
    assert how_many_pass(lambda: ann.delete("/api_keys/none")) == 6
