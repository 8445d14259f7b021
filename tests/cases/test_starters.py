"""Each file of `new` runs as it is, and the schemas take what the readers take."""

import json
import math
import re
import shlex
from functools import cache
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

from petriplant.cases import file_schema, new_file
from petriplant.cases._kinds import KINDS, STARTERS
from petriplant.inputs import InputError
from petriplant.inputs._document import Document
from petriplant.petri import load_net
from petriplant.plant import load_grades, load_plant
from petriplant.units import load_design, load_unit
from support.commands import CASES, ROOT, SAMPLES, answer, run, written

KEYS = {
    "places": "net",
    "tasks": "plant",
    "design": "design",
    "grades": "grades",
    "events": "events",
    "model": "unit",
    "batches": "schedule",
    "slots": "slots",
    "disturbances": "disturbances",
    "time": "snapshot",
}
LOADERS = {
    "plant": load_plant,
    "net": load_net,
    "unit": load_unit,
    "grades": load_grades,
    "design": load_design,
}


@cache
def validator(kind):
    return Draft7Validator(file_schema(kind))


def faults(text, kind=None):
    data = Document("file", text).data
    kind = kind or next(kind for key, kind in KEYS.items() if key in data)
    return [f"{error.json_path}: {error.message}" for error in validator(kind).iter_errors(data)]


def starter(kind):
    return (STARTERS / f"{kind}.yaml").read_text()


def examples():
    files = [*CASES.glob("*.yaml"), *SAMPLES.glob("*.yaml"), *SAMPLES.glob("*.json")]
    files += ROOT.glob("tests/data/rules/*.yaml")
    texts = {file.name: file.read_text("utf-8") for file in sorted(files)}
    for page in sorted(ROOT.glob("docs/*.md")):
        blocks = re.findall(r"```yaml\n(format: 1\n.*?)```", page.read_text("utf-8"), re.DOTALL)
        texts |= {f"{page.name}-{k}": block for k, block in enumerate(blocks)}
    known = "|".join(KEYS)
    return [
        pytest.param(text, id=name)
        for name, text in texts.items()
        if re.search(rf'^({known}):|"({known})":', text, re.MULTILINE)
    ]


@pytest.mark.parametrize(
    "kind",
    [k if k in ("net", "schedule") else pytest.param(k, marks=pytest.mark.slow) for k in KINDS],
)
def test_the_suggested_command_runs_the_new_file(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    new_file("plant")
    new_file("grades")

    command = run("new", kind, f"my {kind}.yaml").stdout.partition("Next:")[2]

    assert run(*shlex.split(command)[1:]).exit_code == 0
    first, rest = Path(f"my {kind}.yaml").read_text().split("\n", 1)
    schema = json.loads(Path(first.partition("yaml-language-server: $schema=")[2]).read_text())
    Draft7Validator.check_schema(schema)
    assert schema == json.loads(run("schema", kind).stdout)
    assert faults(rest, kind) == []


@pytest.mark.parametrize("name", ["paint", "api-plant"])
def test_a_plant_of_real_size_comes_with_its_tables(name, tmp_path):
    shown = run("new", name, mine := tmp_path / "mine.yaml").stdout

    assert "petriplant schedule" in shown
    assert mine.read_text().startswith("# yaml-language-server: $schema=./plant.schema.json")
    assert json.loads((tmp_path / "plant.schema.json").read_text()) == file_schema("plant")
    assert load_plant(mine) == load_plant(CASES / f"{name}.yaml")


def test_the_new_net_means_what_its_comments_say(tmp_path):
    net = new_file("net", tmp_path / "net.yaml")[0]

    quick = answer("schedule", net)

    assert (quick["makespan"], answer("schedule", net, "--robust")["makespan"]) == (12, 21)
    assert quick["risk"]["probability"] == pytest.approx(1 - math.exp(-12 / 50))


@pytest.mark.parametrize("kind", LOADERS)
def test_keys_that_are_commented_out_work(kind, tmp_path):
    text = re.sub(r"^( *)# ([a-z_]+: )", r"\1\2", starter(kind), flags=re.MULTILINE)

    assert LOADERS[kind](written(tmp_path, text)) != LOADERS[kind](STARTERS / f"{kind}.yaml")
    assert faults(text) == []


def test_nothing_is_replaced_unless_asked(tmp_path):
    mine, schema = written(tmp_path, "edited"), written(tmp_path, "{}", "plant.schema.json")

    assert "--force" in answer("new", "plant", mine, status=2)["error"]
    assert answer("new", "plant", tmp_path / "b.yaml")["files"] == [str(tmp_path / "b.yaml")]
    assert (mine.read_text(), schema.read_text()) == ("edited", "{}")
    assert answer("new", "plant", mine, "--force")["files"] == [str(mine), str(schema)]


@pytest.mark.parametrize(
    ("kind", "name", "cause"),
    [
        ("plnt", "a.yaml", "Did you mean 'plant'?"),
        ("net", "a.json", ".yaml"),
        ("net", "", "folder"),
    ],
)
def test_wrong_kind_or_name(kind, name, cause, tmp_path):
    assert cause in answer("new", kind, tmp_path / name, status=2)["error"]
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("text", examples())
def test_every_example_fits_its_schema(text):
    assert faults(text) == []


@pytest.mark.parametrize(
    ("kind", "old", "new", "fine"),
    [
        ("plant", "repair: 12 h", "repair: 1 h 30 MIN", True),
        ("plant", "repair: 12 h", "repair: 1:30:00", True),
        ("plant", "repair: 12 h", "repair: ", True),
        ("plant", "units: [kettle]", "units: kettle", True),
        ("plant", "units: [kettle]", "units: {kettle: {duration: 90 min}}", True),
        ("plant", "{ale: 0.9}", "{ale: {share: 0.9, after: 1 d}}", True),
        ("plant", "# hold: 12 h", "hold: true", True),
        ("plant", "initial: 200", "initial: unlimited", True),
        ("plant", "ale: {price: 90}", "ale:", True),
        ("plant", "horizon: 7 d", "horizon: 2026-03-09 06:00\nstart: 2026-03-02", True),
        ("plant", "duration: 6  ", "duration: 6\n    breaks: pause  ", True),
        ("plant", "\nunits:", "\nutilities: {power: {price: 1, limit: unlimited}}\nunits:", True),
        ("plant", "duration: 6  ", "duration: 6\n    breaks: wait  ", False),
        ("plant", "\nunits:", "\nutilities: {power: {price: 1 EUR}}\nunits:", False),
        ("plant", "\nunits:", "\nutilities: {power: {price: {step: []}}}\nunits:", False),
        ("plant", "\nunits:", "\ntanks: {T1: {materials: [ale]}}\nunits:", False),
        ("plant", "format: 1", "", False),
        ("plant", "format: 1", "format: 2", False),
        ("plant", "horizon: 7 d", "horizon: 7 dys", False),
        ("plant", "objective: profit", "objective: proft", False),
        ("plant", "repair: 12 h", "repair: 12 l", False),
        ("plant", "mtbf: 30 d", "mtbf: 0", False),
        ("plant", "mtbf: 30 d, ", "", False),
        ("plant", "initial: 200", "initial: 200 kg", False),
        ("plant", "batch: [10, 20]", "batch: 20", False),
        ("plant", "{ale: 0.9}", "{ale: 90%}", False),
        ("plant", "{mash: 1}", "[mash]", False),
        ("plant", "units: [kettle]", "units: {kettle: {durtion: 1}}", False),
        ("net", "jammed: 0", "jammed: {tokens: 0, delay: 30 s}", True),
        ("net", "jammed: 0", "jammed: 0.5", False),
        ("grades", "initial: light", "times: {light: {strong: never, medium: 30 min}}", True),
        ("grades", "initial: light", "times: {light: {strong: nevr}}", False),
        ("design", "production: 30", "production: {light: 1 h, strong: [20, 40]}", True),
        ("design", "{V: [1, 10]}", "{V: [1, 5, 10]}", False),
        ("design", "{feed: [0.05, 0.1, 0.2]}", "[{feed: 0.1}, {feed: 0.2}]", True),
        ("unit", "duration: 2", "duration: [1, 2]", True),
        ("unit", "duration: 2", "duration: [1, 2, 3]", False),
        ("unit", "# controllers: {recipe: open_loop,", "controllers: {recipe: openloop,", False),
    ],
)
def test_schema_and_reader_agree(kind, old, new, fine, tmp_path):
    assert old in starter(kind)
    text = starter(kind).replace(old, new)

    assert (faults(text, kind) == []) == fine
    if fine:
        LOADERS[kind](written(tmp_path, text))
    else:
        with pytest.raises(InputError):
            LOADERS[kind](written(tmp_path, text))


def test_orders_may_be_a_file(tmp_path):
    written(tmp_path, "material,amount\nale,5", "orders.csv")
    text = starter("plant").partition("\norders:")[0] + "\norders: orders.csv"

    assert faults(text) == []
    assert load_plant(written(tmp_path, text)).orders[0].amount == 5


@pytest.mark.parametrize("kind", KINDS)
def test_a_typo_in_any_key_is_refused(kind):
    schema, text = validator(kind).schema, re.sub("#.*", "", starter(kind))
    keys = {
        key for record in (schema, *schema["definitions"].values()) for key in record["properties"]
    }
    found = {m[1]: m for m in re.finditer(r"(\w+):", text) if m[1] in keys - {"format"}}

    assert len(found) > 3
    for match in found.values():
        assert faults(f"{text[: match.end(1)]}x{text[match.end(1) :]}", kind), match[1]


def test_every_key_is_described_and_nothing_else():
    """A new key of a record needs a line in cases/starters/keys.yaml."""
    schemas = [validator(kind).schema for kind in KINDS]
    records = [record for schema in schemas for record in (schema, *schema["definitions"].values())]
    shown = {
        (key, v.get("description")) for record in records for key, v in record["properties"].items()
    }
    texts = Document(STARTERS / "keys.yaml").data

    assert [key for key, text in shown if not text] == []
    assert {entry for record in texts.values() for entry in record.items()} <= shown
