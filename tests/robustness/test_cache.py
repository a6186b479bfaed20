"""The caches keep to their budget, and stay whole when a finaliser interrupts a call."""

import pytest

from ceosgeo.util import cache


class Interrupting:
    """A key that runs a finaliser when it is hashed for the nth time, as the collector may."""

    def __init__(self, finaliser):
        self.finaliser = finaliser
        self.countdown = -1

    def __hash__(self):
        self.countdown -= 1
        if self.countdown == 0:
            self.finaliser()
        return 1


@pytest.mark.parametrize("call", ["find", "put", "evict", "drop"])
def test_a_drop_within_another_call(monkeypatch, call):
    interruptions = 0
    for moment in range(1, 16):
        monkeypatch.setattr(cache, "_budget", cache._Budget())
        cache._budget.most_bytes = 4000
        blocks = cache.Cache(may_fill_budget=True)
        key = Interrupting(lambda blocks=blocks: blocks.drop("closed"))
        blocks.put("closed", key, bytes(1000))
        blocks.put("closed", 2, bytes(1000))
        key.countdown = moment
        if call == "find":
            assert blocks.find("closed", key) == bytes(1000)
        elif call == "put":
            blocks.put("closed", key, bytes(1000))
        elif call == "evict":
            blocks.put("open", 0, bytes(1000))
        else:
            blocks.drop("closed")
        if key.countdown <= 0:
            interruptions += 1
            assert [owner for owner, _ in blocks.values if owner == "closed"] == []
        key.countdown = -1
        for number in range(1, 5):
            blocks.put("open", number, bytes(1000))
        assert list(blocks.values) == [("open", 3), ("open", 4)]
        assert blocks.values.currsize == 2 * (1000 + 512)
    assert interruptions


def test_one_pass_leaves_most_of_the_budget_free(monkeypatch):
    monkeypatch.setattr(cache, "_budget", cache._Budget())
    cache._budget.most_bytes = 10_000
    blocks = cache.Cache()
    for number in range(20):
        blocks.put("scene", number, bytes(488))  # 1,000 with its overhead.
    assert [number for _, number in blocks.values] == [17, 18, 19]
