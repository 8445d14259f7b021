"""Fitting lab data, against closed forms and SciPy's own fits."""

import json
import re

import numpy as np
import pytest
from scipy import optimize, stats

from petriplant.inputs import InputError
from petriplant.units import Model, fit
from support.commands import ROOT, answer, run, written
from support.lab_data import (
    ARRHENIUS,
    DECAY,
    ENZYME,
    SERIES,
    coverage,
    decay,
    enzyme,
    noisy,
    series,
    write,
)

DATA = ROOT / "tests/data/fit"
TIME = np.linspace(0, 16, 9)
FED = Model(
    parameters={"k": 1}, controls={"u": [0, 9]}, states={"c": {"start": 0, "rate": "k * u"}}
)


def command(model, data, *rest, **status):
    return answer("fit", DATA / f"{model}.yaml", DATA / f"{data}.csv", *rest, **status)


def fitted(folder, text, model=DECAY, names="k", **options):
    return fit(model, written(folder, text, "lab.csv"), names, **options)


def says(found, words):
    return any(re.search(words, note) for note in found.notes)


def test_a_late_first_sample_gets_a_note_or_its_true_start():
    usual = command("decay", "decay-late-first-sample", "k")
    true = command("decay", "decay-late-first-sample", "k", "--start", "0")

    assert usual["parameters"]["k"] == pytest.approx(0.2245, abs=1e-4)
    assert "--start 0" in usual["notes"][0]
    assert (true["parameters"]["k"], true["notes"]) == (pytest.approx(0.2, abs=1e-5), [])


def test_replicates_all_count():
    found = command("decay", "decay-replicates", "k")

    assert (found["parameters"]["k"], found["readings"]) == (pytest.approx(0.2, abs=1e-4), {"c": 7})


def test_bounds_keep_a_rate_constant_from_turning_negative():
    arguments = ("side-reaction", "side-reaction", "k_main", "k_side")

    free, bounded = command(*arguments), command(*arguments, "--bounds", "k_side=0:")

    assert "--bounds k_side=0:inf" in free["notes"][0]
    assert bounded["parameters"] == {"k_main": pytest.approx(0.4281, abs=1e-4), "k_side": 0}
    assert (bounded["at_bounds"], bounded["intervals"]["k_side"][0]) == ({"k_side": "lower"}, 0)


@pytest.mark.slow
def test_fed_batches_with_their_own_starts_and_relative_noise(tmp_path):
    true = {"mu": 21.87, "ks": 4.75, "Y": 7.3, "ki": 5}

    shown = run(
        "fit", DATA / "protein.yaml", DATA / "protein-batches.csv", *true, "--out", tmp_path
    )

    found = json.loads((tmp_path / "fit.json").read_text())
    assert found["parameters"] == pytest.approx(true, rel=0.01)
    assert all(low < true[name] < high for name, (low, high) in found["intervals"].items())
    assert [n["relative"] for n in found["noise"].values()] == pytest.approx([0.03] * 4, rel=0.25)
    assert "95 % interval" in shown.stdout
    assert (tmp_path / "fit.csv").read_text("utf-8-sig").startswith("batch,time,P")
    assert (tmp_path / "residuals.png").exists()


@pytest.mark.parametrize("stated", ["absolute", 0.1, "column"])
def test_a_known_kind_of_noise_gives_the_textbook_interval(tmp_path, stated):
    columns = noisy(decay, TIME, {"c": (0.1, 0)}, np.random.default_rng(1))
    sigma = 0.05 + TIME / 100 if stated == "column" else None
    columns |= {"c sd": sigma} if stated == "column" else {}
    (k,), ((variance,),) = optimize.curve_fit(
        lambda t, k: 10 * np.exp(-k * t), TIME, columns["c"], [0.3], sigma
    )
    path = write(tmp_path / "lab.csv", columns)

    found = fit(DECAY, path, "k", noise=None if stated == "column" else stated)

    assert found.errors["k"] == pytest.approx(variance**0.5, rel=1e-3)
    assert found.intervals["k"] == pytest.approx(stats.t.interval(0.95, 8, k, variance**0.5), 1e-4)


def test_weights_multiply_the_squared_errors(tmp_path):
    """Two lines through 0 with the slopes 1 and 4 meet at their weighted mean."""
    model = Model(parameters={"k": 1}, states={n: {"start": 0, "rate": "k"} for n in "ab"})

    found = fitted(tmp_path, "time,a,b\n0,0,0\n1,1,4\n2,2,8", model, weights={"b": 2})

    assert (found.parameters["k"], found.weighting) == (pytest.approx(3, rel=1e-4), "weights")


def test_each_batch_has_its_start_estimated_even_without_a_first_sample(tmp_path):
    columns = noisy(series, TIME[1:], {"a": (0, 0), "b": (0, 0)}, np.random.default_rng(0), [1, 3])

    found = fit(SERIES, write(tmp_path / "lab.csv", columns), ["k1", "k2"], start=0)

    assert found.parameters == pytest.approx({"k1": 0.5, "k2": 0.2}, rel=1e-5)
    assert [start.value for start in found.starts] == pytest.approx([1, 3], rel=1e-5)


@pytest.mark.parametrize(
    ("text", "options", "note"),
    [
        ("time,u,c\n0,1,0\n1,,2\n2,3,\n3,3,10", {}, "'u' is empty in line 3"),
        ("time,u,c\n0,1,0\n1,1,2\n2,3,n/a\n3,3,10", {}, "no reading of 'c' in line 4"),
        ("time,u,c\n2,1,4\n1,1,2\n0,1,0", {}, "time falls in lines 3 and 4"),
        ("time,u,c_1,c_2\n0,1,0,0\n1,1,1.9,2.1\n2,1,4,", {}, "are replicates of 'c'"),
        ("Run,time,u,c\nA,0,1,0\n,1,1,2\nB,0,2,5\n,1,2,9", {}, "one above: lines 3 and 5"),
        ("batch,time,u,c0,c\nA,0,1,1,\nA,1,1,,3\nB,0,1,5,\nB,2,1,,9", {}, "exact.*'c0'"),
        ("time,u,c,weight\n0,1,0,1\n1,1,2,1\n2,1,77,0\n3,1,6,2", {}, "weight 0 in line 4"),
        ("time,u,c,pH\n0,1,0,7\n1,1,2,7\n2,1,4,7", {"ignore": "ph"}, "as asked: 'pH'"),
        ("time,u,c,who\n0,1,0,Al\n1,1,2,Al\n2,1,4,Bo", {}, "Not used.*'who'"),
        (",time,u,c\n1,0,1,0\n2,1,1,2\n3,2,1,4", {}, "Column 1 has no title"),
        ("time,u,c\n0,1,3\n1,1,5\n2,1,7", {"fit_start": "c"}, "start of 'c' is estimated"),
        ("time,u,c\n1,1,2\n2,1,4", {"start": 0}, "controls are those of line 2"),
        (
            "time,u,c\n2026-03-02 09:00,1,2\n2026-03-02 10:00,1,4",
            {"start": "2026-03-02 08:00", "time_unit": "h"},
            "controls are those",
        ),
        (
            "batch,time,u,c\nA,2026-03-02 09:00,1,0\nA,2026-03-02 10:00,1,2\n"
            "B,2026-03-05 12:00,1,1\nB,2026-03-05 14:00,1,5",
            {"time_unit": "h"},
            "estimated for each batch",
        ),
    ],
)
def test_a_spreadsheet_is_taken_as_it_is_with_a_note(tmp_path, text, options, note):
    """In each, c rises by 2 u."""
    found = fitted(tmp_path, text, FED, **options)

    assert found.parameters["k"] == pytest.approx(2, rel=1e-4)
    assert says(found, note), found.notes
    json.dumps(found.to_dict(), allow_nan=False)


def test_parameters_that_only_count_together_need_a_second_condition(tmp_path):
    model = Model(
        parameters={"k": 1, "n": 1, "T": 2}, states={"c": {"start": 0, "rate": "k * T^n"}}
    )
    cold = "batch,time,T,c\nA,0,2,0\nA,1,2,12.1\nA,2,2,23.95\nA,3,2,36"

    one = fitted(tmp_path, cold, model, ["k", "n"])
    two = fitted(tmp_path, cold + "\nB,0,3,0\nB,1,3,27", model, ["k", "n"])

    assert (one.confounded, one.intervals) == ([["k", "n"]], {"k": None, "n": None})
    assert says(one, "cannot tell 'k' and 'n' apart")
    assert two.parameters == pytest.approx({"k": 3, "n": 2}, rel=1e-3)


def test_a_parameter_that_no_reading_depends_on_keeps_its_value(tmp_path):
    found = fitted(tmp_path, "time,a\n0,1\n1,0.6\n2,0.37\n4,0.13", SERIES, ["k1", "k2"])

    assert (found.parameters["k2"], found.errors["k2"]) == (pytest.approx(0.3), None)
    assert says(found, "do not fix 'k2'")


def test_an_enzyme_far_from_saturation_hardly_shows_its_two_constants(tmp_path):
    columns = noisy(enzyme, TIME / 3, {"s": (0, 0.003)}, np.random.default_rng(0), [0.3])

    found = fit(ENZYME, write(tmp_path / "lab.csv", columns), ["v", "km"])

    assert found.confounded == [["v", "km"]]
    assert says(found, "can hardly tell")


@pytest.mark.slow
def test_an_interval_is_the_same_for_a_parameter_and_for_its_logarithm(tmp_path):
    """An end that would bend by less than a tenth stays straight, so the two differ a little."""
    time, heat = np.tile(TIME[1:6], 2), np.repeat([320, 360], 5)
    true = np.exp(-4e8 * np.exp(-6e4 / (8.314 * heat)) * time)
    readings = np.random.default_rng(0).normal(true, 0.02)
    path = write(tmp_path / "lab.csv", {"batch": heat, "time": time, "T": heat, "c": readings})
    logarithmic = Model(
        parameters={"a": 19, "E": 58e3, "T": 320},
        states={"c": {"start": 1, "rate": "-exp(a - E / (8.314 * T)) * c"}},
    )

    plain = fit(ARRHENIUS, path, ["k0", "E"], start=0, model_start="c")
    logged = fit(logarithmic, path, ["a", "E"], start=0, model_start="c")

    assert plain.intervals["k0"] == pytest.approx(np.exp(logged.intervals["a"]), rel=0.05)
    assert sum(plain.intervals["k0"]) > 2.4 * plain.parameters["k0"]


def test_a_slip_and_a_wrong_model_are_pointed_out(tmp_path):
    time, rng = np.linspace(0, 10, 30), np.random.default_rng(0)
    slipped = noisy(decay, time, {"c": (0.05, 0)}, rng)
    slipped["c"][7] += 2
    other = {"time": time, "c": rng.normal(10 / (1 + 0.4 * time), 0.02)}

    assert says(fit(DECAY, write(tmp_path / "a.csv", slipped), "k"), "far from the fit in line 9")
    assert says(fit(DECAY, write(tmp_path / "b.csv", other), "k"), "residuals of 'c' are alike")


def test_ctrl_c_keeps_the_best_so_far():
    def interrupt(_):
        raise KeyboardInterrupt

    found = fit(DECAY, DATA / "decay-replicates.csv", "k", progress=interrupt)

    assert (found.converged, found.errors) == (False, {"k": None})


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,c\n0,10\n1,<0.1", {}, ":3: c: expected a number, not '<0.1'. Leave the cell empty"),
        ("time,c,pH\n0,10,7\n1,8,7", {}, ":1: unknown column 'pH'.*--ignore"),
        ("batch,time,c\n,0,10\nA,1,8", {}, ":2: batch: the first row must name"),
        ("batch,time,c\nA,0,9\nA,1,8\nTotal,1,17", {}, ":4: batch: 'Total' sums up rows"),
        ("time,c\n0,10\n,8", {}, ":3: time: expected a number"),
        ("time,c\n0,10\n1,8", {"start": 0.5}, ":2: time: 0 is before the start"),
        ("time,c,c sd\n0,10,1\n1,8,0", {}, ":3: c sd: must be above 0"),
        ("time,c,c start\n0,10,10\n1,8,9", {}, ":3: c start: must be the same throughout"),
        ("time,c,k\n0,10,1\n1,8,1", {}, ":1: has a column for 'k', which is to be fitted"),
        ("batch,time,c\nA,0,9\nB,0,8", {}, "too few readings for 1 parameters and 2 starts"),
        ("time,c\n0,10\n1,8", {"bounds": {"k": (2, 1)}}, "bounds.k: the lower bound 2 is not"),
        ("time,c\n0,10\n1,8", {"noise": {"d": 1}}, "noise: unknown measured variable 'd'"),
        ("time,c\n0,10\n1,8", {"noise": "loud"}, "noise: expected auto, absolute, relative"),
        ("time,c\n0,10\n1,8", {"noise": 1, "weights": {"c": 2}}, "give one or the other"),
    ],
)
def test_bad_input_names_its_row_and_its_cause(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        fitted(tmp_path, text, **options)


def test_a_bound_without_its_colon_is_refused():
    found = command("decay", "decay-replicates", "k", "--bounds", "k=3", status=2)

    assert "--bounds takes NAME=LOW:HIGH" in found["error"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "course", "time", "noise", "starts"),
    [
        (DECAY, decay, np.linspace(0, 16, 7), {"c": (0.15, 0)}, None),
        (DECAY, decay, np.linspace(0, 12, 6), {"c": (0, 0.05)}, [10, 4, 20]),
        (SERIES, series, np.linspace(0, 12, 15), {"a": (0.003, 0), "b": (0.04, 0)}, None),
        (ENZYME, enzyme, np.linspace(0, 10, 12), {"s": (0, 0.05)}, None),
    ],
)
def test_intervals_cover_without_being_told_the_noise(tmp_path, model, course, time, noise, starts):
    """At a true 95 %, fewer than 88 of 100 cover with a chance of 0.15 %."""
    shares = coverage(tmp_path / "lab.csv", model, course, time, noise, 100, starts)

    assert min(shares.values()) >= 0.88
