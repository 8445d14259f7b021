"""Shares as formulas, lots with properties and `off_spec`: what is refused, and what is checked."""

import json
from dataclasses import replace
from statistics import NormalDist

import pytest

from petriplant.inputs import Formula, InputError
from petriplant.plant import check, load_plant, load_schedule
from petriplant.recipes import fill_controls
from petriplant.units import Profile
from support.commands import SAMPLES, answer, written
from support.coupled import COUPLED

TEXT = (SAMPLES / "plant-coupled.yaml").read_text("utf-8")
PLANT = load_plant(SAMPLES / "plant-coupled.yaml")
REACT, FIRST, SECOND = BATCHES = load_schedule(SAMPLES / "schedule-coupled.json")
PROFIT = 31.45
LOT = "{slurry: {share: 1, properties: {conversion: x}}}"
MIXER = "  mix: {units: [reactor], duration: 1, produces: {slurry: 1}}\n  finish:"
DELIVERED = "{deliveries: [{time: 1, amount: 1}]}"


@pytest.mark.parametrize(
    ("old", "new", "place", "cause"),
    [
        ("{product: x}", "{product: xx}", "{product: xx}", "'xx'"),
        ("acid: x / 2", "acid: y / 2", "acid: y", "'y'"),
        ("{conversion: x}", "{conversion: z}", "conversion: z", "'z'"),
        ("x0: conversion", "x0: purity", "purity", "'purity' is never given"),
        (LOT, "{slurry: 1}", "inherits", "'conversion' is never given"),
        ("x0: conversion", "x1: conversion", "x1", "parameter 'x1'"),
        ("{storage: 3}", "{storage: 3, initial: 1}", "initial: 1}", "never mixed"),
        ("{storage: 3}", DELIVERED, "deliveries", "never mixed"),
        ("  finish:", MIXER, "mix:", "never mixed"),
        ("{spread: {k: 0.1}}", "{parameters: {k: 0.9}}", "off_spec", "needs a 'spread'"),
        ("    true_unit: {spread: {k: 0.1}}\n", "", "off_spec", "needs a 'spread'"),
        ("{k: 0.1}", "{k: 10%}", "spread", "own units"),
        ("off_spec: 0.02", "off_spec: 2", "off_spec", "1"),
        ("{product: x}", "{product: {share: x, after: 1}}", "after", "cannot come earlier"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, old, new, place, cause):
    text = TEXT.replace(old, new)
    with pytest.raises(InputError, match=cause) as caught:
        load_plant(written(tmp_path, text))
    assert place in text.splitlines()[caught.value.line - 1]


def test_a_fermenter_may_give_a_product_of_its_states():
    plant = load_plant(COUPLED / "protein-yield.yaml")
    shares = (output.share for task in plant.tasks.values() for output in task.produces.values())
    assert [share.names for share in shares if isinstance(share, Formula)] == [{"P", "V"}]


def test_amounts_and_properties_are_not_taken_on_trust():
    lies = (
        replace(REACT, consumes={"acid": 0.1}, properties={"conversion": 0.7}),
        replace(FIRST, produces={"product": 5}, inherits={"x0": 0.7}),
        SECOND,
    )

    verdict = check(PLANT, lies)

    assert (verdict.violations, verdict.objective) == ((), pytest.approx(PROFIT))
    assert verdict.notes


@pytest.mark.parametrize(
    ("batches", "cause"),
    [
        ((REACT, replace(FIRST, source=None), SECOND), "source"),
        ((REACT, FIRST, replace(SECOND, source=1)), "source"),
        ((REACT, FIRST, replace(SECOND, source=9)), "source"),
        ((replace(REACT, controls=Profile([0, 1], {"v": [0.3]})), FIRST, SECOND), "x >= goal"),
    ],
)
def test_a_batch_is_judged_by_the_lot_that_it_draws_on(batches, cause):
    assert cause in check(PLANT, batches).violations[0]


def test_a_lot_gives_no_more_than_it_has_whatever_the_stock():
    later, third = replace(REACT, start=2, end=3, size=2), replace(FIRST, start=4, end=5)
    batches = [*BATCHES, replace(later, consumes={})]

    assert check(PLANT, [*batches, replace(third, source=3)]).valid
    assert "lot" in " ".join(check(PLANT, [*batches, third]).violations)


@pytest.mark.parametrize(("chance", "valid"), [(0.019, True), (0.024, False), (0.4, False)])
def test_the_chance_of_a_miss_is_that_of_the_closed_form(chance, valid):
    """The batch must add 0.3 at the rate k v, and k is normal."""
    level = 0.3 / NormalDist(1, 0.1).inv_cdf(chance)
    tight = replace(FIRST, controls=Profile([0, 1], {"v": [level]}))

    violations = check(PLANT, [REACT, tight, SECOND]).violations

    assert (not violations) == valid
    assert valid or f"{100 * chance:.3g} %" in violations[0]


def test_the_command_line_reads_a_source_from_csv(tmp_path):
    rows = ["task,unit,start,end,size,source,controls"]
    for b in BATCHES:
        controls = json.dumps(b.controls.to_dict()).replace('"', '""')
        source = "" if b.source is None else b.source
        rows.append(f'{b.task},{b.unit},{b.start},{b.end},{b.size},{source},"{controls}"')
    table = written(tmp_path, "\n".join(rows), "plan.csv")

    found = answer("check", SAMPLES / "plant-coupled.yaml", table)

    assert found["objective"] == pytest.approx(PROFIT)


@pytest.mark.slow
def test_controls_are_found_for_the_stated_amounts():
    bare = [replace(batch, controls=None) for batch in (REACT, FIRST)]
    bare[0] = replace(bare[0], size=2, consumes={"acid": 0.5})

    verdict = check(PLANT, fill_controls(PLANT, bare))

    assert verdict.violations == ()
    assert verdict.objective == pytest.approx(18 - 2 - 1 - 0.25 - 0.16, abs=1e-3)
