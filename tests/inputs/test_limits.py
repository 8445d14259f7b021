"""Input past a stated limit is refused in a process that has little memory and little time."""

import json
import re
import subprocess
import sys
import zipfile
from io import BytesIO

import pytest

from petriplant.inputs import InputError, _limits
from petriplant.petri import Net, save_net
from support.commands import KETTLE, ROOT, run, written

SIZES = [value for value in vars(_limits).values() if isinstance(value, _limits.Limit)]
COUNTS = [limit for limit in _limits.BY_KEY.values() if limit not in SIZES]
CAPPED = """
import os, resource, sys
from petriplant.inputs import InputError
from petriplant.mpc import schedule
from petriplant.plant import load_grades, load_schedule
from petriplant.plant._parts import Unit
from petriplant.plant._series import Utility
from petriplant.units import load_unit

held = int(open("/proc/self/statm").read().split()[0]) * os.sysconf("SC_PAGE_SIZE")
resource.setrlimit(resource.RLIMIT_AS, (held + 500 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
readers = {".csv": load_schedule, ".unit": load_unit, ".grades": load_grades}
readers[".matrix"] = lambda path: Unit(changeovers=path)
readers[".xlsx"] = lambda path: Utility(price=path)
for path in sys.argv[1:]:
    try:
        readers.get(os.path.splitext(path)[1], schedule)(path)
        print("read")
    except InputError as error:
        print(error.cause)
"""
TABLE = "task,unit,start,end,size\n"
TASK = {"units": "u", "duration": 1, "produces": {"m": 1}}


def named(count, value=None):
    return {f"n{k}": value for k in range(count)}


def plant(**keys):
    usual = {"format": 1, "horizon": 1, "materials": {"m": {}}, "units": {"u": {"batch": [0, 1]}}}
    return ".json", json.dumps(usual | {"tasks": {"t": TASK}} | keys)


def task(**keys):
    return plant(tasks={"t": TASK | keys})


def net(**keys):
    return ".json", json.dumps({"format": 1, "places": {}, "transitions": {}} | keys)


def model(**keys):
    return ".unit", json.dumps({"format": 1, "model": {"states": {}} | keys})


def aliases(levels):
    lines = (f"x{k + 1}: &x{k + 1} [{f'*x{k}, ' * 9}]\n" for k in range(levels))
    return ".yaml", "x0: &x0 1\n" + "".join(lines)


def packed(size):
    with zipfile.ZipFile(data := BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(size))
    return ".xlsx", data.getvalue()


def calendar(horizon=1, **keys):
    units = {"u": {"batch": [0, 1], "calendar": "c"}}
    shifts = {"open": [{"start": 0, "end": keys["every"] / 2}]}
    return plant(horizon=horizon, units=units, calendars={"c": shifts | keys})


PAST = {
    "bytes in a workbook, unpacked": packed,
    "periods in a calendar": lambda n: calendar(every=1e-9, closed=[{"start": n, "end": n + 1}]),
    "steps in a series": lambda n: plant(utilities={"u": {"price": {"steps": [{}] * n}}}),
    "changes of a calendar or a series within a plan": lambda n: calendar(1000, every=1e-9),
    "rows and columns in a matrix": lambda n: (".matrix", ",a\n" + "a,1\n" * n),
    "calendars": lambda n: plant(calendars=named(n)),
    "deliveries of a material": lambda n: plant(materials={"m": {"deliveries": [{}] * n}}),
    "tanks": lambda n: plant(tanks=named(n)),
    "bytes in a file": lambda n: (".yaml", "#" * n),
    "characters in YAML or a job shop": lambda n: (".yaml", "a: " + "b" * n),
    "values in YAML, with aliases written out": lambda n: aliases(30),
    "values in JSON or CSV": lambda n: (".json", "[" + "[]," * n + "1]"),
    "rows in CSV": lambda n: (".csv", TABLE + "a\n" * n),
    "columns in CSV": lambda n: (".csv", "a," * n),
    "characters in a CSV cell": lambda n: (".csv", TABLE + "a" * n),
    "elements in XML": lambda n: (".pnml", "<pnml>" + "<a/>" * n),
    "levels deep in YAML or JSON": lambda n: (".yaml", "a: " + "[" * 1000 * n),
    "levels deep in XML": lambda n: (".pnml", "<a>" * 1000 * n),
    "levels deep in a formula": lambda n: task(duration="(" * 1000 * n),
    "characters in a formula": lambda n: task(duration="1 h + " * 10 * n),
    "pairs of a task and a unit": lambda n: plant(tasks=named(n // 900, {"units": named(1000)})),
    "batches to plan": lambda n: plant(horizon=n),
    "places": lambda n: net(places=named(n, 0)),
    "transitions": lambda n: (".txt", f"{n} 1\n0 1"),
    "materials": lambda n: plant(materials=named(n)),
    "utilities": lambda n: plant(utilities=named(n)),
    "units": lambda n: plant(units=named(n)),
    "tasks": lambda n: plant(tasks=named(n)),
    "steps in a task": lambda n: task(steps=[{}] * n),
    "orders": lambda n: plant(orders=[{}] * n),
    "batches in a schedule": lambda n: (".csv", TABLE + "a\n" * n),
    "grades": lambda n: (".grades", json.dumps({"format": 1, "grades": named(n)})),
    "states in a model": lambda n: model(states=named(n)),
    "definitions in a model": lambda n: model(define=named(n)),
    "parameters in a model": lambda n: model(parameters=named(n)),
    "controls in a model": lambda n: model(controls=named(n)),
    "algebraic unknowns in a model": lambda n: model(algebraic=named(n)),
    "blocks in a model": lambda n: model(blocks=named(n)),
    "lags in a block": lambda n: model(blocks={"b": {"lag": [1] * n}}),
    "coefficients in a block's curve": lambda n: model(blocks={"b": {"curve": [1] * n}}),
}


def test_the_manual_states_each_limit():
    text = (ROOT / "docs/files.md").read_text("utf-8")
    stated = re.findall(r"^\| ([\d,]+) \| (.*) \|$", text, re.MULTILINE)
    assert sorted(stated) == sorted((f"{limit.most:,}", limit.what) for limit in SIZES + COUNTS)


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are those of Linux")
@pytest.mark.parametrize("limits", [SIZES, pytest.param(COUNTS, marks=pytest.mark.slow)])
def test_each_limit_holds_under_a_cap_on_memory_and_time(tmp_path, limits):
    files = (PAST[limit.what](limit.most + 1) for limit in limits)
    paths = [written(tmp_path, text, f"{k}{suffix}") for k, (suffix, text) in enumerate(files)]

    done = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True)

    for path in paths:
        path.unlink()
    assert done.returncode == 0, done.stderr
    for limit, cause in zip(limits, done.stdout.splitlines(), strict=True):
        assert f"past the limit of {limit.most:,} {limit.what}." in cause


def test_a_net_that_could_not_be_read_again_is_not_written(tmp_path):
    huge = Net(places={"a" * _limits.SLOW_TEXT.most: 0}, transitions={})
    with pytest.raises(InputError, match="characters in YAML"):
        save_net(huge, tmp_path / "net.yaml")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", ["schedule", "simulate", "risk"])
@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("horizon: 1e9", "horizon: at 2 for a batch, it comes to 5e+08 batches"),
        ("objective: makespan\norders: [{material: tea, amount: 1e12}]", "1e+11 batches"),
        ("horizon: 5\ndirectives: [{task: brew, count: 1e12}]", "1e+12 batches"),
    ],
)
def test_a_plan_without_end_is_refused(tmp_path, command, keys, cause):
    result = run(command, written(tmp_path, KETTLE.replace("horizon: 5", keys)))
    assert (result.exit_code, cause in " ".join(result.output.split())) == (2, True)
