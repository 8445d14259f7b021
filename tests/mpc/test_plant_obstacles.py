"""Orders that cannot be met: what is proved, and what the reason names."""

import pytest

from petriplant.mpc import schedule
from support.plants import UNTIMED, changed, heaters, line, mixer, order

pytestmark = pytest.mark.parametrize("method", ["tree", "milp", "auto"])

FULL, TIGHT = {"batch": [10, 10]}, {"product": {"storage": 2}}
IMPOSSIBLE = {
    "too early": (line(9, [order(1, due=2.5)]), "first of it can be made at 3, after 2.5"),
    "too much": (mixer(4, [order(21)]), "at most 20 can be there by 4, limited by the time on"),
    "too little feed": (
        mixer(orders=[order(9)], materials={"feed": {"initial": 8}}),
        "at most 8 can be there, limited by the stock of 'feed' (8)",
    ),
    "no feed": (
        changed(line(orders=[order(1)]), materials={"feed": {"initial": 0}}),
        "'pack' needs 'cooked', of which there is none, and 'cook' needs 'feed'",
    ),
    "no maker": (
        mixer(4, [order(1, "gold")], materials={"gold": {}}),
        "no task that may run makes 'gold'",
    ),
    "the second order": (
        mixer(9, [order(15, due=4), order(8, due=2)]),
        "15 of 'product' due at 4: at most 12 can be there by 4 beside the other orders",
    ),
    "no room for waste": (
        mixer(
            9, [order(9)], materials={"waste": {"storage": 3}}, produces={"product": 1, "waste": 1}
        ),
        "does not fit the storage of 'waste'",
    ),
    "half a batch": (mixer(3, [order(15)]), "no whole batches fit the time"),
    "smallest size": (
        mixer(6, [order(5, due=4)], unit=FULL, materials=TIGHT),
        "'product' has a storage of 2, and the sizes cannot agree: 'mix' on 'mixer' gives at least",
    ),
    "outage": (mixer(4, [order(5)], unit={"outages": [{"start": 1, "end": 3}]}), "the outages"),
    "the first of two orders": (
        mixer(9, [order(1, due=8), order(14, due=3)]),
        "No schedule meets the order for 14 of 'product' due at 3:",
    ),
}


@pytest.mark.parametrize("name", IMPOSSIBLE)
def test_an_impossible_order_is_proved_and_explained(method, name):
    plant, cause = IMPOSSIBLE[name]
    result = schedule(plant, method=method, **UNTIMED)
    assert (result.status, result.objective, result.batches) == ("infeasible", None, ())
    assert cause in result.reason


def test_robustness_is_named_when_it_stands_in_the_way(method):
    plant = mixer(orders=[order(5)], unit={"failure": {"mtbf": 9}})
    result = schedule(plant, method=method, robust=True, **UNTIMED)
    assert result.status == "infeasible"
    assert "uses no unit that can fail" in result.reason


@pytest.mark.parametrize(
    "plant", [heaters(4, [order(1, due=0.5)]), mixer(4, [order(1, due=0.5)], duration="1 + size^2")]
)
def test_the_time_that_a_curve_takes_is_no_proof(method, plant):
    result = schedule(plant, method=method, **UNTIMED)
    assert result.status == "unknown"
    assert "after 0.5" in result.reason


def test_too_little_feed_is_a_proof_whatever_the_dynamics(method):
    plant = changed(heaters(4, [order(5)]), materials={"feed": {"initial": 4}})
    assert schedule(plant, method=method, **UNTIMED).status == "infeasible"


def test_a_search_that_is_cut_short_proves_nothing(method):
    result = schedule(line(orders=[order(12)]), method=method, work_limit=0)
    assert result.status == "unknown"
    assert "the order for 12 of 'product'" in result.reason
