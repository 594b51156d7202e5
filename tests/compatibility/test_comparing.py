import pytest

from tests.compatibility.comparing import losses, outline

RELEASED = {"unit": "s", "names": ["a"], "shape": [2, 3], "trial": {"rise": 5.0, "used": True}, "any": {}}


def test_more_may_come_and_numbers_may_move_within_their_tolerance():
    more = {"names": ["b", "a"], "trial": {"rise": 5.4, "used": True, "new": 1}, "any": 3, "new": 1}
    assert not losses(RELEASED, RELEASED | more, {"rise": 0.5})


@pytest.mark.parametrize(
    "change",
    [
        {"unit": "ms"},
        {"names": ["b"]},
        {"shape": [3, 2]},
        {"shape": [2, 3, 1]},
        {"trial": None},
        {"trial": {"rise": 5.0}},
        {"trial": {"rise": 5.0, "used": 1}},
        {"trial": {"rise": -5.0, "used": True}},
        {"trial": {"rise": float("nan"), "used": True}},
    ],
)
def test_nothing_may_go_or_change(change):
    assert losses(RELEASED, RELEASED | change, {"rise": 0.5})


def test_an_outline_holds_types_and_leaves_nulls_open():
    released = outline({"trials": [{"rise": None}, {"rise": 1}], "forecast": None})
    assert not losses(released, outline({"trials": [{"rise": 2.5}], "forecast": {"low": 1}}))
    assert losses(released, outline({"trials": [{"rise": "2.5"}], "forecast": None}))
    assert losses(released, outline({"trials": [{"rise": 2.5}]}))
