import inspect

from combos.book.placing import place_orders


def test_a_blocking_service_keeps_its_name_and_signature():
    assert list(inspect.signature(place_orders).parameters) == ["submission"]
    assert not inspect.iscoroutinefunction(place_orders)
    assert "A result for each instruction" in place_orders.__doc__
