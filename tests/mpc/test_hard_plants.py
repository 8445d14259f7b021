"""Plants whose numbers, rules or size are hard on a search, each with a value from elsewhere."""

from pathlib import Path

import pytest

from petriplant.mpc import schedule
from petriplant.plant import Batch, check, load_plant
from support.commands import ROOT
from support.plants import UNTIMED, changed, kondili, mixer, order

PLANTS = Path(__file__).with_name("plants")
LARGE = ROOT.parent / "shared" / "faults" / "search"


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("small-shop-as-plant", 245),  # both shops by CP-SAT
        ("shop-as-plant", 492),
        ("money-in-millions", 0.0028),
        ("tiny-price", 0.016),
        ("grams", 5),
        ("two-step-tasks", -4),
    ],
)
def test_the_optimum_is_found_and_no_bound_passes_it(name, optimum):
    result = schedule(PLANTS / f"{name}.yaml", **UNTIMED)

    sign = 1 if result.plant.objective == "profit" else -1
    assert result.objective == pytest.approx(optimum)
    assert sign * result.bound >= sign * optimum - 1e-6 * abs(optimum)
    assert result.bound_scope is None


def test_a_largest_batch_that_nothing_could_fill():
    """10 of p earn 36 and 10 of q earn 2. Of the soft order, 9 stay open, which costs 18."""
    result = schedule(PLANTS / "huge-largest-batch.yaml", **UNTIMED)

    assert (result.status, result.objective) == ("optimal", pytest.approx(20))


def test_a_cleaning_that_never_falls_due_costs_nothing():
    plant = changed(kondili(), units={"heater": {"cleaning": {"every": 1000, "duration": 0.1}}})

    result = schedule(plant, **UNTIMED)

    assert (result.status, result.objective) == ("optimal", pytest.approx(2744.375))


def test_sizes_that_cannot_meet_are_named():
    result = schedule(PLANTS / "sizes-cannot-meet.yaml", **UNTIMED)

    assert result.status == "infeasible"
    assert "'mid' has no storage, and the sizes cannot agree" in result.reason


@pytest.mark.parametrize(
    ("limit", "said"),
    [({"time_limit": 0}, "The time ran out"), ({"work_limit": 0}, "The work limit was reached")],
)
def test_a_limit_is_named_and_not_the_prices(limit, said):
    result = schedule(PLANTS / "out-of-time.yaml", method="milp", **limit)

    assert (result.status, result.batches) == ("feasible", ())
    assert result.notes == (f"{said} before a schedule that pays was found.",)


def test_the_checker_prices_tiny_late_costs():
    """The dearer order is served first, so 10 wait for 2 h at 2e-8, and 10 for 4 h at 1e-8."""
    orders = [order(10, due=0, late_cost=1e-8), order(10, due=0, late_cost=2e-8)]
    batches = [Batch("mix", "mixer", 0, 2, 10), Batch("mix", "mixer", 2, 4, 10)]

    assert check(mixer(6, orders), batches).account["late"] == pytest.approx(8e-7)


@pytest.mark.slow
@pytest.mark.skipif(not LARGE.exists(), reason="the large plants are not part of the project")
@pytest.mark.parametrize(
    ("name", "work", "other"),
    [
        ("quarter", 1500, 1302.5),
        ("paint", 8000, -9071),
        ("paint-dear", 8000, -232_037),
        ("paint-steps", 15_000, -25_000),
        ("api-crew", 15_000, -458_200),
    ],
)
def test_real_sized_plants_beat_schedules_from_elsewhere(name, work, other):
    plant = load_plant(LARGE / f"{name}.yaml")

    result = schedule(plant, time_limit=None, work_limit=work)

    assert result.objective > other if plant.objective == "profit" else result.objective < other
