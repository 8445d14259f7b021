"""The manual has every command, option, key, public name and case, and none that does not exist."""

import inspect
import re
from importlib import import_module

import pytest
from typer.main import get_command

from petriplant.cases import file_schema, list_cases
from petriplant.cases._kinds import KINDS
from petriplant.cli._app import app
from support.commands import ROOT
from support.manual import PAGES, code_of, prose_of, text_of

FLAG = r"--[a-z][a-z-]*"
UNIT_PAGES = ["recipes.md", "optimize.md", "control.md", "controllers.md"]
SCHEDULE_PAGES = ["plants.md", "rules.md", "running.md", "steps.md", "coupling.md", "commands.md"]
PAGES_OF_KIND = {
    "plant": ["plants.md", "rules.md", "running.md", "steps.md", "coupling.md", *UNIT_PAGES],
    "net": ["nets.md"],
    "unit": UNIT_PAGES,
    "grades": ["grades.md", *UNIT_PAGES],
    "events": ["grades.md"],
    "slots": ["grades.md", "plants.md"],
    "design": ["design.md", *UNIT_PAGES],
    "schedule": SCHEDULE_PAGES,
    "snapshot": SCHEDULE_PAGES,
    "disturbances": ["running.md", "plants.md"],
}


def commands(group, path=()):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, (*path, name))
        else:
            yield " ".join((*path, name)), command


OPTIONS = {
    name: {flag for option in command.params for flag in option.opts if flag.startswith("--")}
    for name, command in commands(get_command(app))
}
NEGATIONS = {
    flag
    for _, command in commands(get_command(app))
    for option in command.params
    for flag in option.secondary_opts
}
FLAGS = set().union(*OPTIONS.values())


def table(page, heading):
    """The rows of the table whose first line starts so, as lists of cells."""
    lines = prose_of(page).partition(heading)[2].partition("\n\n")[0].splitlines()[2:]
    assert lines
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]


def test_each_command_is_listed_with_its_options():
    listed = {}
    for usage, _, options in table("commands.md", "| command |"):
        name = re.match(r"`([a-z ]+)", usage)[1].strip()
        listed.setdefault(name, set() if name == "schema" else {"--json"})
        listed[name] |= set(re.findall(FLAG, options))

    assert listed == OPTIONS


def test_each_option_is_explained_outside_that_list_and_exists():
    listed = {cell for row in table("commands.md", "| command |") for cell in row[2:] if cell}
    text = " ".join(map(prose_of, PAGES))
    for cell in listed:
        text = text.replace(f"| {cell} |\n", "\n")
    named = set(re.findall(rf"[` ]({FLAG})", text))

    assert named - NEGATIONS - {"--help", "--version"} <= FLAGS
    assert named | {flag.replace("--no-", "--") for flag in named} >= FLAGS


@pytest.mark.parametrize("kind", KINDS)
def test_each_key_of_a_file_is_on_its_pages(kind):
    schema = file_schema(kind)
    words = set(re.findall(r"\w+", " ".join(map(code_of, PAGES_OF_KIND[kind])))) | {"format"}
    records = {kind: schema, **schema["definitions"]}

    keys = [(name, key) for name, record in records.items() for key in record["properties"]]

    assert [(name, key) for name, key in keys if key not in words] == []


def api_rows():
    folder = ""
    for first, names, _ in table("python.md", "| `petriplant.` |"):
        folder = first.strip("`") or folder
        for name, arguments in re.findall(r"`(\w+)(?:\(([^)]*)\))?`", names):
            yield folder, name, re.findall(r"\w+|\.\.\.", arguments)


def test_the_table_of_the_api_has_just_the_public_names():
    folders = [marker.parent.name for marker in ROOT.glob("*/py.typed")]
    public = {(f, name) for f in folders for name in import_module(f"petriplant.{f}").__all__}

    assert {(folder, name) for folder, name, _ in api_rows()} == public


def test_each_argument_is_shown_or_is_an_option():
    options = {flag[2:].replace("-", "_") for flag in FLAGS} | {"recipe_workers"}
    for folder, name, shown in api_rows():
        thing = getattr(import_module(f"petriplant.{folder}"), name)
        if shown or inspect.isfunction(thing):
            parameters = inspect.signature(thing).parameters.values()
            real = {p.name for p in parameters if p.kind != p.VAR_KEYWORD} - {"progress"}
            assert set(shown) - {"..."} <= real, name
            assert real <= set(shown) | (options if "..." in shown else set()), name


def test_each_case_has_its_section():
    headings = " ".join(re.findall(r"^## .*", text_of("cases.md"), re.MULTILINE))

    assert sorted(re.findall(r"`([\w-]+)`", headings)) == sorted(list_cases())


def test_each_benchmark_has_its_section():
    scripts = [path.name for path in ROOT.glob("benchmarks/*.py") if "__main__" in path.read_text()]

    named = re.findall(r"python benchmarks/(\w+\.py)", text_of("benchmarks/README.md"))

    assert set(named) == set(scripts)


def test_the_readme_maps_every_page():
    linked = {row[1].partition("(")[2].rstrip(")") for row in table("README.md", "| | page |")}

    assert {ROOT / link for link in linked} == set(PAGES.values()) - {ROOT / "README.md"}


def test_the_readme_s_figures_are_those_of_the_cases_and_benchmarks():
    def numbers(text):
        return [n.replace(",", "") for n in re.findall(r"\d+(?:,\d{3})*(?:\.\d+)?", text)]

    sources = set(map(float, numbers(text_of("cases.md") + text_of("benchmarks/README.md"))))
    for figure in numbers(text_of("README.md").partition("## Figures")[2].partition("\n## ")[0]):
        digits = len(figure.partition(".")[2])
        assert float(figure) in {round(source, digits) for source in sources}
