"""Random tiny plants that mix rules, against a time-grid MILP that shares no code with petriplant.

The grid has whole hours only. So a schedule may beat its optimum, but no bound may cut it off.
"""

from functools import cache

import pytest

from petriplant.mpc import schedule
from petriplant.plant import Batch, ChangeoverRun, Plant, TankUse, check
from support.rule_grid import grid_optimum
from support.rule_plants import RULES, loosened, rule_plant
from support.seeds import seeds

WORK = {"time_limit": None, "work_limit": 3000}
CLOSE = 1e-4
FIRST = 6
"""The grid takes seconds for some earlier seeds."""


@cache
def on_the_grid(seed):
    return grid_optimum(rule_plant(seed))


def worth(plant, objective):
    """More is better, for either objective."""
    return objective if plant.objective == "profit" else -objective


def verdicts(plant, best):
    """The checker's, with the grid's own tanks and changeovers and with those that it finds."""
    batches = [Batch(**batch) for batch in best.batches]
    tanks = [TankUse(**use) for use in best.tanks]
    changeovers = [ChangeoverRun(*run.values()) for run in best.changeovers]
    return check(plant, batches, tanks=tanks, changeovers=changeovers), check(plant, batches)


def assert_checker_agrees(plant, best):
    given, found = verdicts(plant, best)
    assert (given.violations, found.violations) == ((), ())
    assert worth(plant, given.objective) >= worth(plant, best.objective) - CLOSE
    assert worth(plant, found.objective) >= worth(plant, given.objective) - CLOSE
    if best.exact:
        assert given.objective == pytest.approx(best.objective, abs=CLOSE)


def assert_no_worse(plant, best, result):
    if result.found:
        lists = {"tanks": result.tanks, "changeovers": result.changeovers}
        verdict = check(plant, result.batches, **lists)
        assert (verdict.violations, verdict.objective) == ((), pytest.approx(result.objective))
    if best is None:
        return
    least = worth(plant, best.objective) - CLOSE
    assert result.status != "infeasible"
    if result.bound is not None and not result.bound_scope:
        assert worth(plant, result.bound) >= least
    assert result.found
    assert worth(plant, result.objective) >= least


@pytest.mark.parametrize("seed", seeds(12, 38)[FIRST:])
def test_the_checker_accepts_the_grids_schedule_at_its_value(seed):
    if (best := on_the_grid(seed)) is None:
        pytest.skip("no schedule lies on the grid")

    assert_checker_agrees(Plant(**rule_plant(seed)), best)


@pytest.mark.parametrize("seed", seeds(8, 27)[FIRST:])
def test_no_schedule_on_the_grid_is_better_or_passes_the_bound(seed):
    plant, best = Plant(**rule_plant(seed)), on_the_grid(seed)

    assert_no_worse(plant, best, schedule(plant, **WORK))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("seed", seeds(1, 2))
def test_a_rule_that_never_binds_changes_no_optimum(seed, rule):
    """With whole-number times and no rules, an optimum lies on the grid."""
    data = rule_plant(100 * seed + list(RULES).index(rule), rules=[])

    result = schedule(Plant(**loosened(data, rule)), **WORK)

    assert result.objective == pytest.approx(grid_optimum(data).objective, abs=CLOSE)
