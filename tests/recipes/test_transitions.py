"""Steady states and transitions of grades, against closed forms and recomputed tables."""

import math

import pytest

from petriplant.inputs import InputError
from petriplant.mpc import schedule
from petriplant.plant import load_grades
from petriplant.recipes import grade_transitions
from support.commands import CASES
from support.grades import TANK, tank

REACTOR = load_grades(CASES / "multi-grade.yaml")


def on_grid(time, step=0.05):
    return pytest.approx(step * math.ceil(time / step))


def test_the_reactors_steady_states_have_a_closed_form():
    table = grade_transitions(REACTOR)

    for name, grade in REACTOR.grades.items():
        left = grade.target["CA"]
        hot = 8750 / math.log(7.2e10 * left / (1 - left))
        cooling = hot - (350 - hot + 209 * (1 - left)) / 2.09
        assert (table.steady[name]["T"], table.steady[name]["Tc"]) == pytest.approx((hot, cooling))
    assert table.transitions == {}


def test_a_first_order_unit_changes_at_the_bound_of_its_control():
    table = grade_transitions(tank(initial=None, initial_state={"c": 1.0}))

    assert (
        table.times["thin", "thick"]
        == table.times["thick", "thin"]
        == on_grid(math.log(1.5 / 0.52))
    )
    assert table.times[None, "thick"] == on_grid(math.log(1 / 0.52))


@pytest.mark.parametrize("speed", [0.02, 1, 40])
def test_the_grid_finds_the_units_own_scale_of_time(speed):
    model = TANK | {"states": {"c": {"start": 0.5, "rate": f"{speed} * (u - c)"}}}

    table = grade_transitions(tank(model=model, transitions={}, horizon=100))

    assert table.times["thin", "thick"] == pytest.approx(math.log(1.5 / 0.52) / speed, rel=0.07)


def test_a_condition_is_kept_on_the_way():
    """With u - c at most 0.5, c rises at no more than that rate."""
    model = TANK | {"always": "u - c <= 0.5"}

    result = schedule(tank(model=model, transitions={"step": 0.05, "longest": 3}))

    assert result.validation.valid
    assert result.table.times["thin", "thick"] == pytest.approx(0.98 / 0.5, abs=0.1)


@pytest.mark.slow
def test_two_controls_an_algebraic_unknown_and_a_total():
    model = {
        "controls": {"u": [0, 2], "q": [0.5, 2]},
        "algebraic": {"z": {"guess": 1, "equation": "z^2 == c", "positive": True}},
        "states": {"c": {"start": 0.5, "rate": "q * (u - c)"}, "used": {"start": 0, "rate": "q"}},
    }
    targets = {"thin": {"z": 0.8, "q": 1}, "thick": {"z": 1.2, "q": 1.5}}
    grades = {name: {"target": t, "price": 3, "demand": 50} for name, t in targets.items()}

    result = schedule(tank(model=model, grades=grades, band={"z": 0.01}))

    assert result.table.steady["thick"]["u"] == pytest.approx(1.44)
    assert result.table.times["thin", "thick"] == on_grid(math.log(1.36 / (2 - 1.19**2)) / 2)
    assert len(result.slots) == 2


@pytest.mark.slow
def test_the_reactors_table_is_the_recomputed_one():
    """Entries that were inferred from the published schedules differ by up to 0.06 h."""
    table = grade_transitions(REACTOR.replace(times={}), workers=2)

    gaps = [abs(table.times[a, b] - t) for a, row in REACTOR.times.items() for b, t in row.items()]
    assert max(gaps) < 0.11
    assert sum(gap < 1e-9 for gap in gaps) >= 31


def test_a_second_run_reads_the_cache(monkeypatch):
    first = grade_transitions(tank())
    monkeypatch.setattr("petriplant.units._grades.changes.Changes.between", None)

    assert grade_transitions(tank(feed_cost=2)).transitions == first.transitions
    with pytest.raises(TypeError):
        grade_transitions(tank(band={"c": 0.0201}))


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (TANK | {"controls": {"u": [0, 1]}}, "needs u = 1.5, outside its bounds of 0 to 1"),
        (TANK | {"always": "c <= 1.25"}, "misses 'c <= 1.25' by 0.25"),
        (TANK | {"states": {"c": {"start": 0.5, "rate": "1 / (1 + u^2) - c"}}}, "even without"),
    ],
)
def test_a_grade_without_a_steady_state_is_named_with_its_limit(model, cause):
    with pytest.raises(InputError) as error:
        grade_transitions(tank(model=model))

    assert error.value.where == ("grades", "thick", "target")
    assert cause in error.value.cause


def test_a_transition_that_cannot_be_made_is_named_with_its_limit():
    slow = {"step": 0.05, "longest": 2, "rate_limits": {"u": 0.1}}

    result = schedule(tank(transitions=slow, cyclic=True))

    assert result.status == "unknown"
    assert "'thick'" in result.reason
    assert result.notes[0] == (
        "No transition from 'thin' to 'thick' was found: 'c' does not settle in its band within 2, "
        "with 'u' at its rate limit."
    )


def test_an_unstable_unit_gets_a_grid_that_holds_it_however_long_the_horizon():
    """With c' = u + c and u = 2, c + 2 grows from 2.5 to 3.48."""
    model = {"controls": {"u": [-2, 2]}, "states": {"c": {"start": 0.5, "rate": "u + c"}}}

    table = grade_transitions(tank(model=model, transitions={}, horizon=1e6))

    assert table.times["thin", "thick"] == pytest.approx(math.log(3.48 / 2.5), rel=0.07)


def test_states_that_start_at_zero_may_have_any_size():
    states = {"n": {"start": 0, "rate": "2e-9 - n"}, "m": {"start": 0, "rate": "4e8 * u - m"}}
    model = TANK | {"states": states, "define": {"c": "1e-17 * m / n"}}
    times = {"thin": {"thick": 1}, "thick": {"thin": 1}}

    steady = grade_transitions(tank(model=model, times=times)).steady["thick"]

    assert (steady["u"], steady["n"] * 1e9) == pytest.approx((0.75, 2))


def two_qualities(square):
    targets = {"thin": {"c": 0.5, "d": 0.25}, "thick": {"c": 1.5, "d": square}}
    grades = {name: {"target": t, "price": 3, "demand": 50} for name, t in targets.items()}
    return tank(model=TANK | {"define": {"d": "c^2"}}, grades=grades, band={"c": 0.1, "d": 0.05})


def test_one_control_serves_two_qualities_if_a_steady_state_lies_in_both_bands():
    result = schedule(two_qualities(2.3))

    assert result.table.times["thin", "thick"] == on_grid(math.log(1.5 / (2 - 2.25**0.5)))
    assert (len(result.slots), result.validation.valid) == (2, True)
    assert len(schedule(result.plant.replace(initial="thick")).slots) == 2
    with pytest.raises(InputError, match=r"thick.target: .* the nearest one has c = 1.7.* d = 2.9"):
        schedule(two_qualities(3))
