"""What the keys of a plant's rules resolve to, and the errors that they get."""

import pickle
from itertools import product
from random import Random

import pytest

from petriplant.cases._changes import changed, paths_in
from petriplant.inputs import InputError
from petriplant.mpc import plant_net
from petriplant.plant import Plant, load_plant
from petriplant.recipes import recipe
from petriplant.recipes._requests import requests
from petriplant.recipes._target import Target
from support.commands import CASES, ROOT, SAMPLES, answer, written

RULES = ROOT / "tests/data/rules"
PLANT = """\
format: 1
horizon: 48
calendars:
  days: {every: 24, open: [{start: 6, end: 14}]}
utilities:
  power:
    price:
      every: 24
      steps:
        - {from: 0, value: 1}
        - {from: 6, value: 5}
    limit: {calendar: days, open: 8, closed: 2}
materials:
  base: {initial: 9, quarantine: 1}
  white: {}
  navy: {}
tanks:
  T1: {capacity: 20, materials: [white, navy]}
models:
  heat: {controls: {q: [0, 9]}, states: {T: {start: 0, rate: q}}, at_end: T >= 9, uses: {power: q}}
units:
  mixer:
    batch: [0, 10]
    calendar: days
    changeovers: [{from: dark, to: mix, duration: 2, uses: {power: 1}}]
tasks:
  mix:
    units: [mixer]
    produces: {white: 1}
    duration: 2
    uses: {power: [{rate: size, for: 0.5}, {rate: 1}]}
  tint: {units: [mixer], family: dark, produces: {navy: 1}, model: heat}
orders:
  - {id: A, material: white, amount: 5}
  - {id: B, material: navy, amount: 5}
"""
SHIFT = "every: 24, open: [{start: 6, end: 14}]"
TINT = "model: heat}"


def plant_of(tmp_path, old="", new=""):
    assert old in PLANT
    return load_plant(written(tmp_path, PLANT.replace(old, new, 1)))


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("    calendar: days", "    calendar: day", 24, "unknown calendar 'day'. Did you mean"),
        ("{calendar: days", "{calendar: day", 12, "unknown calendar 'day'. Did you mean"),
        ("[white, navy]", "[white, navi]", 18, "unknown material 'navi'. Did you mean 'navy'?"),
        ("[white, navy]", "[white, white]", 18, "listed twice"),
        ("from: dark", "from: drak", 25, "unknown task or family 'drak'. Did you mean 'dark'?"),
        ("uses: {power: 1}", "uses: {pwer: 1}", 25, "unknown utility 'pwer'"),
        ("uses: {power: [", "uses: {pwer: [", 31, "unknown utility 'pwer'"),
        ("rate: size,", "rate: size - 1,", 31, "is negative"),
        (", for: 0.5", "", 31, "says how long it is 'for'"),
        ("{from: 6,", "{from: 0,", 11, "Put the steps in the order"),
        ("{from: 0,", "{from: 1,", 10, "add one from 0"),
        ("{from: 6,", "{from: 24,", 11, "outside a cycle of 24"),
        ("value: 5", "value: unlimited", 11, "cannot be unlimited"),
        ("closed: 2", "closed: -2", 12, "must not be negative"),
        (", closed: 2", "", 12, "'closed' is missing"),
        ("{calendar: days, open: 8, closed: 2}", "[1, 2]", 12, "{steps: [...]}"),
        ("{calendar: days, open: 8, closed: 2}", "1,5", 12, "decimal point"),
        (SHIFT, "open: [{days: mon-fri}]", 4, "weekdays need the plant's 'start'; add one"),
        (SHIFT, "open: [{days: mo-fr}]", 4, "such as mon-fri, not 'mo'"),
        (SHIFT, "open: [{days: mon, from: 6, to: 14}]", 4, '"00:00" to "24:00", not 6'),
        (SHIFT, "open: [{days: mon, from: 6:00, to: 24:30}]", 4, "not '24:30'"),
        (SHIFT, "open: [{days: mon, from: 6:00}]", 4, "'to' is missing"),
        (SHIFT, "open: [{from: 6:00, to: 14:00}]", 4, "'days' is missing"),
        (SHIFT, "every: 24, open: [{days: mon}]", 4, "repeat each week by themselves"),
        (SHIFT, "every: 24", 4, "'open' is missing"),
        ("end: 14", "end: 6", 4, "not after its start"),
        (SHIFT, "every: 1e-9, open: [{start: 0, end: 5e-10}]", 4, "past the limit"),
        (SHIFT, SHIFT + ", closed: [{start: 1e14, end: 2e14}]", 4, "past the limit"),
        (TINT, "model: heat, breaks: pause}", 32, "a model cannot pause"),
        (TINT, "breaks: pause, steps: [{name: a, model: heat}]}", 32, "'breaks: avoid'"),
        (TINT, "steps: [{name: a, sends: x, breaks: pause}]}", 32, "a transfer cannot pause"),
        (TINT, "uses: {power: 1}, steps: [{name: a, duration: 1}]}", 32, "let the steps"),
        (TINT, "steps: [{name: a, duration: 1, uses: {power: 9}}]}", 32, "the limit is 8"),
        ("{navy: 1}", "{navy: {share: 1, after: 1}}, continuous: true", 32, "evenly"),
        ("initial: 9", "initial: unlimited", 14, "no meaning for an unlimited stock"),
        ("quarantine: 1", "quarantine: 3, shelf_life: 2", 14, "longer than the shelf life"),
        ("white: {}", "white: {initial: 26, storage: 5}", 15, "more than the 25"),
        ("white: {}", "white: {initial: unlimited}", 15, "fits no tank"),
        ("{}\n  navy: {}", "{initial: 1}\n  navy: {initial: 1}", 16, "'white' and 'navy' at once"),
        ("id: B", "id: A", 35, "order 1 is called 'A' too"),
        ("id: B", "labels: {to: [1]}", 35, "expected a text"),
    ],
)
def test_bad_input_has_its_file_its_line_and_its_fix(old, new, line, cause, tmp_path):
    with pytest.raises(InputError) as caught:
        plant_of(tmp_path, old, new)

    assert cause in caught.value.cause
    assert (caught.value.file, caught.value.line) == (str(tmp_path / "plant.yaml"), line)


@pytest.mark.parametrize("seed", range(40))
def test_initial_stocks_are_refused_just_if_no_choice_of_tanks_holds_them(seed):
    rng, names = Random(seed), ["a", "b", "c"]
    tanks = [(rng.randint(1, 3), rng.sample(names, rng.randint(2, 3))) for _ in range(4)]
    stocks = {name: rng.randint(0, 4) for name in names}
    keys = {
        "horizon": 1,
        "materials": {name: {"initial": stocks[name], "storage": 0} for name in names},
        "tanks": {f"T{k}": {"capacity": c, "materials": m} for k, (c, m) in enumerate(tanks)},
        "units": {"u": {"batch": [0, 1]}},
        "tasks": {"t": {"units": "u", "duration": 1}},
    }

    def room(name, held):
        return sum(tank[0] for tank, inside in zip(tanks, held, strict=True) if inside == name)

    choices = product(*(materials for _, materials in tanks))
    if any(all(room(name, held) >= stocks[name] for name in names) for held in choices):
        assert Plant(**keys).materials["a"].initial == stocks["a"]
    else:
        with pytest.raises(InputError, match="initial"):
            Plant(**keys)


def test_families_apply_within_one_task_only_where_it_is_named():
    entries = [
        {"from": "dark", "to": "dark", "duration": 2, "uses": {"crew": 1, "water": 5}},
        {"from": "navy", "to": "dark", "duration": 1, "cost": 7, "uses": {"crew": 3}},
    ]
    task = {"units": "u", "duration": 1, "family": "dark"}
    plant = Plant(
        horizon=1,
        materials={},
        utilities={"crew": {}, "water": {}},
        units={"u": {"batch": [0, 1], "changeovers": entries}},
        tasks={"navy": task, "black": task, "white": task | {"units": {"u": {"family": "light"}}}},
    )

    found = {pair: (s.duration, s.cost, s.uses) for pair, s in plant._switches("u").items()}

    assert found == {
        ("navy", "navy"): (1, 7, {"crew": 3}),
        ("navy", "black"): (2, 7, {"crew": 3, "water": 5}),
        ("black", "navy"): (2, 0, {"crew": 1, "water": 5}),
    }


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "path", [SAMPLES / "plant-rules.yaml", CASES / "api-plant.yaml", RULES / "tanks.yaml"]
)
def test_a_plant_is_whole_after_a_dump_a_pickle_and_a_copy(path):
    plant = load_plant(path)
    first = next(iter(plant.materials))
    roomy = {name: m.replace(storage="unlimited") for name, m in plant.materials.items()}

    for given in (plant, plant.replace(materials=roomy)):
        copies = [pickle.loads(pickle.dumps(given)), given.replace(), given._with(name=given.name)]
        copies += [Plant(**given.model_dump(by_alias=True, exclude_defaults=True))]
        copies += [Plant(**given.model_dump(by_alias=True))]
        for copy in copies:
            assert copy == given
            assert list(map(copy._storage, copy.materials)) == list(
                map(given._storage, given.materials)
            )
            assert list(map(copy._calendar, copy.units)) == list(map(given._calendar, given.units))
    assert plant != plant.replace(materials=roomy)
    assert plant._storage(first) == plant.materials[first].storage


def test_a_sweep_reaches_into_the_rules(tmp_path):
    plant = plant_of(tmp_path)
    values = {"calendars.days.open.end": "20 h", "utilities.power.price.steps[2].value": 7}
    values |= {"tanks.T1.capacity": 5, "materials.white.shelf_life": "1 d"}

    swept = changed(plant, {paths_in(plant, key)[0]: value for key, value in values.items()})

    assert (swept._calendar("mixer").at(19), swept._limit("power").at(19)) == (1, 8)
    assert (swept._price("power").at(31), swept.tanks["T1"].capacity) == (7, 5)
    assert (swept.materials["white"].shelf_life, swept._storage("white")) == (24, 0)


def requests_of(plant, approach):
    operation = plant._operations["tint", "mixer"]
    return list(requests(plant, operation, approach, Target(operation.model)))


def test_recipes_go_by_the_mean_price_and_each_level_of_the_limit(tmp_path):
    """The mean price is (6 x 1 + 18 x 5) / 24 = 4, and a batch of 10 uses 10 x 0.5 + 1.5."""
    plant = plant_of(tmp_path)
    (request, caps), (_, lower) = requests_of(plant, "sra")
    mix = recipe(plant, "mix")

    assert (request.base.uses, caps) == ({"power": 4}, {"power": 8})
    assert lower == {"power": 2}
    assert (mix.uses(10, 2), mix.cost(10, 2)) == ({"power": 6.5}, 26)


def test_a_limit_that_is_lifted_at_times_still_gets_a_recipe_within_it(tmp_path):
    plant = plant_of(tmp_path, "open: 8", "open: unlimited")

    found = requests_of(plant, "ia")

    assert [caps["power"] for _, caps in found] == [float("inf"), 2]
    assert [len(request.model.always) for request, _ in found] == [0, 1]


def test_only_what_has_no_room_and_no_rule_is_handed_over_whole():
    plant = load_plant(RULES / "night-in-the-tank.yaml")
    materials = {
        name: m.replace(storage=0) if name == "white" else m for name, m in plant.materials.items()
    }
    tasks = {name: task.replace(hold=1) for name, task in plant.tasks.items()}

    detailed = plant.replace(
        materials=materials, tasks=tasks, directives=[{"task": "mix_white", "count": 1}]
    )

    assert [len(train.tasks) for train in detailed._trains] == [1] * 4
    (work,) = detailed._phases["fill_white", "line"]
    assert (work.consumes, work.produces) == ({"white": 1}, {"white_cans": 1})


def test_an_exported_net_has_the_families_and_names_what_it_lacks(tmp_path):
    moves = plant_net(load_plant(RULES / "families.yaml")).transitions
    notes = answer("convert", RULES / "night-in-the-tank.yaml", tmp_path / "net.yaml")["notes"]

    assert moves["prepare 'mixer' for 'mix_white' after 'mix_navy'"].delay == 4
    assert moves["prepare 'mixer' for 'mix_navy' after 'mix_navy'"].delay == 0
    assert notes[1].endswith("calendars, tanks, continuous flows.")
