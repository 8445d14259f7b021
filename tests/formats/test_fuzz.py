"""Whatever a reader is given, it reads it, or refuses it with an `InputError` that has a place."""

import json
import math
import re
import shutil
import warnings
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st

from petriplant.inputs import Formula, InputError
from petriplant.inputs._document import Document
from petriplant.petri import load_net
from petriplant.plant import (
    check,
    load_disturbances,
    load_grades,
    load_plant,
    load_schedule,
    load_snapshot,
)
from petriplant.plant._grades import load_events
from petriplant.plant._slots import load_slots
from petriplant.units import load_design, load_unit
from petriplant.units._fitting.data import read_data
from support.commands import SAMPLES

PLANT, DATED, RUNNING = (load_plant(SAMPLES / f"plant{n}.yaml") for n in ("", "-dated", "-running"))
RULED, COUPLED = (load_plant(SAMPLES / f"plant-{name}.yaml") for name in ("rules", "coupled"))
GRADES = load_grades(SAMPLES / "grades.yaml")
MODEL = load_unit(SAMPLES / "unit-loop.yaml").model
READERS = {
    **dict.fromkeys(["net.yaml", "net.pnml", "oven.pnml", "shop.txt"], load_net),
    **dict.fromkeys(["unit.yaml", "unit-loop.yaml", "unit-algebraic.yaml"], load_unit),
    **dict.fromkeys([f"plant{n}.yaml" for n in ("", "-dated", "-steps", "-running")], load_plant),
    **dict.fromkeys(["plant-rules.yaml", "plant-coupled.yaml"], load_plant),
    "tariff.csv": lambda path: RULED.replace(utilities=RULED.utilities | {"gas": {"price": path}}),
    "deliveries.csv": lambda path: RULED.replace(
        materials=RULED.materials | {"resin": {"deliveries": path}}
    ),
    "washes.csv": lambda path: RULED.replace(units=RULED.units | {"spare": {"changeovers": path}}),
    "design.yaml": load_design,
    "grades.yaml": load_grades,
    "events.yaml": lambda path: load_events(path, GRADES),
    **dict.fromkeys(["slots.csv", "slots.json"], lambda path: load_slots(path, GRADES)),
    "snapshot.yaml": lambda path: load_snapshot(path, RUNNING),
    "executed.json": lambda path: load_disturbances(path, RUNNING),
    "schedule.json": lambda path: check(PLANT, load_schedule(path, PLANT)),
    "schedule.csv": lambda path: check(PLANT, load_schedule(path, PLANT)),
    "schedule-coupled.json": lambda path: check(COUPLED, load_schedule(path, COUPLED)),
    "schedule-dated.csv": lambda path: check(DATED, load_schedule(path, DATED)),
    "schedule-short.csv": lambda path: check(DATED, load_schedule(path, DATED)),
    "orders.csv": lambda path: DATED.replace(orders=path),
    "steps.csv": lambda path: read_data(path, MODEL, "min"),
}
WORDS = [
    *"\n\t\r :;,.-+{}[]()<>\"'#&*!|%@?\\/^=e09²٣é\x85\u2028\u0301",
    *("", "1e999", "9" * 30, "9" * 5000, "nan", "1,500", "1.500", "90 min", "1e999 s", "1:30"),
    *("2026-03-02", "0001-01-01 00:00+23:59", "9999-12-31 23:59", "1/2/26", "unlimited", "1/0"),
    *("sep=;\n", "(h)", "&#0;", "<!--", "</", "size", "time", "min(", " and ", " not ", "x"),
]
ODD = [None, True, 0, -1, 1e15, 1e-300, 10**400, math.nan, math.inf, "\ud800", "\0", *WORDS]
ODD += [[], [None], [[1], 2], [1, 2, 3], {}, {"": 1}, {"self": {}}, {"\ud800": None}]
EFFORTS = [10, pytest.param(160, marks=pytest.mark.slow)]


def fuzz(examples, strategy, attempt):
    rules = settings(
        max_examples=examples, database=None, deadline=None, suppress_health_check=list(HealthCheck)
    )

    @seed(examples)
    @rules
    @given(strategy)
    def each(example):
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            attempt(example)

    each()


def fuzz_file(examples, name, folder, contents):
    for table in ("orders.csv", "tariff.csv", "deliveries.csv", "washes.csv"):
        shutil.copy(SAMPLES / table, folder)

    def attempt(content):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        try:
            READERS[name](folder / name)
        except InputError as error:
            place, cause = (error.file, error.line), error.cause
        else:
            return
        assert Path(place[0]).is_absolute(), cause
        assert place[1] or re.match("cannot be read|is not a text file", cause), cause

    fuzz(examples, contents, attempt)


@st.composite
def mistyped(draw, text):
    """`text` with a few words or signs replaced, added or repeated."""
    parts = re.findall(r"\w+|\W", text)
    words = st.sampled_from(WORDS) | st.sampled_from(parts) | st.text(max_size=3)
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.sampled_from(range(len(parts) or 1)))
        parts[at : at + draw(st.sampled_from([1, 0, 2, 9]))] = [draw(words)]
    return "".join(parts)


def paths(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from paths(value[key], (*path, key))


def replaced(value, path, new):
    if not path:
        return new
    copy = value.copy()
    copy[path[0]] = replaced(value[path[0]], path[1:], new)
    return copy


@pytest.mark.parametrize("examples", EFFORTS)
@pytest.mark.parametrize("name", READERS)
def test_slips_of_the_keyboard(name, examples, tmp_path):
    slow_to_parse = name.endswith(".yaml")
    text = (SAMPLES / name).read_text("utf-8")
    fuzz_file(examples // 3 if slow_to_parse else 2 * examples, name, tmp_path, mistyped(text))


@pytest.mark.parametrize("examples", EFFORTS)
@pytest.mark.parametrize("name", [name for name in READERS if name.endswith((".yaml", ".json"))])
def test_odd_values(name, examples, tmp_path):
    data = Document(SAMPLES / name).data
    places, values = st.sampled_from(list(paths(data))), st.sampled_from(ODD)
    texts = st.builds(lambda path, new: json.dumps(replaced(data, path, new)), places, values)
    fuzz_file(examples // 2, name, tmp_path, texts)


@pytest.mark.parametrize("examples", EFFORTS)
@pytest.mark.parametrize("name", ["net.yaml", "orders.csv"])
def test_any_bytes(name, examples, tmp_path):
    jumbles = st.lists(st.sampled_from(WORDS), max_size=12).map("".join)
    fuzz_file(4 * examples, name, tmp_path, st.binary(max_size=30) | jumbles)


@pytest.mark.parametrize("examples", EFFORTS)
def test_formulas(examples):
    def attempt(text):
        try:
            formula = Formula(text)
        except InputError:
            return
        assert isinstance(formula.evaluate(dict.fromkeys(formula.names, 2.0)), float)
        assert Formula(formula.text) == formula

    valid = 'max(2 * exp(-a / 1e3), "b-1") ^ 2 <= tank 2 and not 0 < x < 1'
    fuzz(12 * examples, mistyped(valid) | st.text(), attempt)
