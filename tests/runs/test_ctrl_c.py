"""Ctrl-C is never lost, and gives the best checked answer so far.

The signal is real. It is sent at a point of the work, never after some time.
"""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import casadi
import pytest

from petriplant.cases import run_case
from petriplant.mpc import compare_recipes, risk, schedule, simulate_scenarios
from petriplant.plant import check
from petriplant.recipes import recipe
from petriplant.runs._budget import Budget
from petriplant.runs._ctrl_c import abandonable, deferred, held, insisted, raise_if_dropped
from petriplant.runs._executor import Workers
from petriplant.units import load_unit, optimize, simulate
from support.commands import CASES, written
from support.plants import failing, heaters, line


def press():
    signal.raise_signal(signal.SIGINT)


def pressing(cue, times=1):
    """A `progress` that presses Ctrl-C once, when it has been told of `cue` so many `times`."""
    seen = []

    def progress(step):
        if cue in step:
            seen.append(step)
            if len(seen) == times:
                press()

    return progress


@pytest.fixture(autouse=True)
def _handler_is_put_back():
    yield
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_first_press_uses_up_every_open_budget_and_a_second_raises():
    outer, inner = Budget(), Budget()
    with outer.catching_ctrl_c():
        with inner.catching_ctrl_c(), insisted():
            press()
        assert (outer.spent, inner.spent) == (True, True)
        with pytest.raises(KeyboardInterrupt):
            press()


@pytest.mark.parametrize("then", [lambda: None, lambda: 1 / 0, raise_if_dropped])
def test_a_press_that_is_dropped_or_disguised_still_raises_once(then):
    def careless():
        with suppress(KeyboardInterrupt):
            press()
        then()

    with insisted():
        with pytest.raises(KeyboardInterrupt), insisted():
            careless()
        raise_if_dropped()


def test_a_held_press_leaves_only_the_step_that_may_be_abandoned():
    reached = []
    with held():
        with abandonable():
            press()
            reached.append("inside")
        reached.append("after")
    assert reached == ["after"]
    with pytest.raises(KeyboardInterrupt), abandonable():
        press()


def test_a_deferred_press_counts_once():
    with held() as outer:
        with deferred() as inner:
            press()
            assert (inner.pressed, outer.pressed) == (True, False)
        assert outer.pressed


def test_a_handler_of_the_users_own_is_left_alone():
    calls = []
    usual = signal.signal(signal.SIGINT, lambda *_: calls.append(1))
    try:
        with (budget := Budget()).catching_ctrl_c():
            press()
    finally:
        signal.signal(signal.SIGINT, usual)
    assert (calls, budget.interrupted) == ([1], False)


FREE = threading.Event()


def endless(numbers):
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    FREE.wait()
    return list(numbers)


def test_runs_under_way_in_workers_are_not_waited_for():
    with ThreadPoolExecutor(1) as executor, Workers(cluster=executor) as workers, held():
        try:
            assert list(workers.chunks(endless, 1)) == []
        finally:
            FREE.set()


def test_a_recipe_that_ctrl_c_touched_is_not_cached(tmp_path, monkeypatch):
    """CasADi drops the exception when the signal comes while it converts its arguments."""
    real = casadi.nlpsol

    def dropping(*arguments):
        with suppress(KeyboardInterrupt):
            press()
        return real(*arguments)

    monkeypatch.setenv("PETRIPLANT_CACHE", str(tmp_path))
    monkeypatch.setattr(casadi, "nlpsol", dropping)
    with pytest.raises(KeyboardInterrupt):
        recipe(heaters(4), "heat")
    assert not list(tmp_path.iterdir())


def test_optimize_gives_a_verified_profile_once_it_has_any():
    unit = load_unit(CASES / "turnpike-linear.yaml")
    with pytest.raises(KeyboardInterrupt):
        optimize(unit, progress=pressing("start 1"))

    best = optimize(unit, progress=pressing("start 2"))

    assert (best.interrupted, best.settled) == (True, False)
    end = {name: path[-1] for name, path in simulate(unit.model, best.controls).values.items()}
    assert (unit.maximize or unit.minimize).evaluate(end) == pytest.approx(best.objective, rel=1e-6)


def test_compare_keeps_the_approaches_that_are_done(tmp_path, monkeypatch):
    monkeypatch.setenv("PETRIPLANT_CACHE", str(tmp_path))
    plant, checked = heaters(4, unit={"batch": [2, 2], "running_cost": 0.5}), []

    def progress(step):
        checked.extend([step] * step.startswith("Checking"))
        if checked and step.startswith("Recipe"):
            press()

    results = compare_recipes(plant, time_limit=None, work_limit=20, progress=progress)

    assert [(key, result.interrupted) for key, result in results.items()] == [("sra", True)]
    assert check(plant, results["sra"].batches).valid


def test_the_overall_program_is_left_for_the_plan_before_it(monkeypatch):
    from petriplant.units import _separable

    def solve(*_, **__):
        press()
        pytest.fail("Ipopt went on")

    monkeypatch.setattr(_separable, "Ipopt", type("Ipopt", (_separable.Ipopt,), {"solve": solve}))
    plant = heaters(4, unit={"batch": [2, 2]})

    result = schedule(plant, recipes="ooa", time_limit=None, work_limit=20)

    assert result.interrupted
    assert check(plant, result.batches).valid


@pytest.mark.parametrize("cue", ["Checking", "Planned again"])
def test_every_scenario_ends_on_the_plan_that_it_has(cue):
    plant, script = line(12), [{"time": 0.1, "unit": "kettle", "down": 0.2}]

    runs = simulate_scenarios(plant, [script] * 3, work_limit=20, progress=pressing(cue))

    assert all(run.validation.valid for run in runs)
    assert runs[-1].interrupted
    assert sum(len(run.revisions) for run in runs) == (cue == "Planned again")


def test_sampling_keeps_its_runs_and_as_many_lines(tmp_path):
    plant, trace = failing(line(4), mtbf=3), tmp_path / "trace.jsonl"
    with pytest.raises(KeyboardInterrupt):
        risk(plant, progress=pressing("Checking"))

    cut = risk(plant, policy="keep", trace=trace, progress=pressing("Run", 7))

    assert cut.interrupted
    assert len(trace.read_text().splitlines()) == 7
    assert cut.kept == risk(plant, policy="keep", runs=7).kept


def test_a_case_keeps_the_figures_before_the_press(tmp_path):
    script = """
import signal
from petriplant.cases import Figure
from petriplant.runs._budget import Budget

def figures(study):
    yield Figure("whole", 1)
    with Budget().catching_ctrl_c():
        signal.raise_signal(signal.SIGINT)
    yield Figure("cut short", 2)
"""
    result = run_case(written(tmp_path, script, "study.py"))

    assert ([figure.name for figure in result.figures], result.interrupted) == (["whole"], True)
