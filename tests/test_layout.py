"""Folders import each other only downwards, and each is installed with its public names."""

import ast
import re
import subprocess
import sys
import tomllib
from functools import cache
from importlib import import_module

import pytest

from petriplant.plant import Plant
from support.commands import ROOT

ORDER = [
    *("cli", "cases", "report", "mpc", "milp", "plantnet", "recipes"),
    *("plant", "units", "petri", "runs", "inputs"),
]
PARTS = {
    "mpc": [
        *("_grades", "_hedging", "_simulation", "_plant_search"),
        *("_joint", "_net_control", "_nets", "_scheduling", "_orders"),
    ],
    "petri": ["_token_game"],
    "units": ["_design", "_fitting", "_grades", "_loop", "_optimal"],
}
FOLDERS = sorted(marker.parent.name for marker in ROOT.glob("*/py.typed"))


def imports(node, package, in_plot=False):
    """The path of each module imported below `node`, but for `report` inside a method `plot`."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        names = [getattr(node, "module", None) or alias.name for alias in node.names]
        assert not any(name.startswith("petriplant") for name in names), "must be relative"
        if level := getattr(node, "level", 0):
            paths = [(*package[: len(package) + 1 - level], *name.split(".")) for name in names]
            yield from (path for path in paths if not (in_plot and path[0] == "report"))
    for child in ast.iter_child_nodes(node):
        yield from imports(child, package, in_plot or getattr(node, "name", "") == "plot")


def imports_in(folder):
    """The base of all results, whose methods draw them, is let off as a `plot` is."""
    for file in (ROOT / folder).rglob("*.py"):
        tree, package = ast.parse(file.read_text("utf-8")), file.relative_to(ROOT).parts[:-1]
        for path in imports(tree, package, file == ROOT / "inputs" / "_reported.py"):
            yield file, path


@pytest.mark.parametrize("folder", FOLDERS)
def test_imports_go_downwards(folder):
    for file, path in imports_in(folder):
        assert path[0] in [*ORDER[ORDER.index(folder) :], "_lazy"], file


@pytest.mark.parametrize(
    ("folder", "part"),
    sorted((f, init.parent.name) for f in PARTS for init in ROOT.glob(f"{f}/*/__init__.py")),
)
def test_subpackages_import_downwards_and_are_installed_and_mapped(folder, part):
    setup = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    package = import_module(f"petriplant.{folder}.{part}")
    mapped = {line.split()[0] for line in package.__doc__.splitlines()[2:] if line.strip()}
    above = [(folder, name) for name in PARTS[folder][: PARTS[folder].index(part)]]

    assert package.__name__ in setup["packages"]
    assert mapped == {file.stem for file in (ROOT / folder / part).glob("[a-z]*.py")}
    for file, path in imports_in(f"{folder}/{part}"):
        assert path[:2] not in above, file


@pytest.mark.parametrize("folder", FOLDERS)
def test_public_names_are_installed_and_documented(folder):
    setup = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    package = import_module(f"petriplant.{folder}")

    assert package.__name__ in setup["packages"]
    for name in package.__all__:
        assert getattr(package, name).__doc__


@pytest.mark.parametrize(
    ("call", "homes"),
    [
        (r"nlpsol\(", ["units/_ipopt.py"]),
        (r"odeint|solve_ivp", ["units/_lsoda.py"]),
        (r"(import|from) pulp", ["milp/_program.py"]),
        (r"(import|from) highspy", ["milp/_branching.py", "runs/_lp.py"]),
        (
            r"(import|from) numba",
            [f"runs/_kernel{part}.py" for part in ("_files", "_parts", "_rows", "_tables", "s")],
        ),
    ],
)
def test_each_solver_is_called_from_its_own_module(call, homes):
    files = (file for folder in FOLDERS for file in (ROOT / folder).rglob("*.py"))
    callers = [file for file in files if re.search(call, file.read_text("utf-8"))]

    assert sorted(file.relative_to(ROOT).as_posix() for file in callers) == homes


RULES = {
    *("materials", "utilities", "tasks", "directives", "orders", "models"),
    *("consumes", "produces", "storage", "changeovers", "cleaning", "continuous"),
    *("quarantine", "safety_stock", "_rules", "_switches", "_calendar", "_price", "_limit"),
    *("_operations", "_operation", "_trains", "_phases"),
}
"""The attributes through which a plant's rules are read."""
NOT_SOLVERS = {"milp/_validate.py", "milp/_export.py", "milp/_slots.py"}
"""The first two only hand a plant to the compiler, and the third is for grades."""
NOT_SOLVERS |= {f"mpc/_hedging/{name}.py" for name in ("plants", "snapshots", "hedger", "wording")}
"""These name the orders in a hedge's figures."""


def attributes_in(*folders):
    for file in (file for folder in folders for file in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Attribute):
                yield file.relative_to(ROOT).as_posix(), node


def test_no_solver_or_simulator_reads_the_rules_of_a_plant():
    solvers = "mpc/_scheduling", "mpc/_plant_search", "mpc/_simulation", "milp", "petri/_token_game"
    solvers += ("mpc/_hedging",)

    reads = [
        (file, ast.unparse(node))
        for file, node in attributes_in(*solvers)
        if node.attr in RULES or ast.unparse(node).endswith("plant.plant.units")
        if file not in NOT_SOLVERS and ast.unparse(node.value) != "self"
    ]

    assert reads == []


def test_only_a_plant_sets_its_private_fields():
    private = Plant.__private_attributes__.keys()

    writes = [
        (file, ast.unparse(node))
        for file, node in attributes_in(*FOLDERS)
        if isinstance(node.ctx, ast.Store) and node.attr in private
        if ast.unparse(node.value) != "self" and file != "plant/_plant.py"
    ]

    assert private
    assert writes == []


def test_the_page_on_the_architecture_names_only_what_exists():
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    paths = re.findall(r"`(\w+/[\w/.]+)`", page)
    parts = [f"{folder}/{part}" for folder in PARTS for part in PARTS[folder]]
    for folder, names in re.findall(r"^\| `([a-z]+)` \|.*\| (.*) \|$", page, re.MULTILINE):
        paths += [f"{folder}/{name}" for name in re.findall(r"`(\w+\.py)`", names)]

    assert [path for path in paths if not (ROOT / path).exists()] == []
    assert [name for name in (*ORDER, *parts) if f"| `{name}` |" not in page] == []


def relative_imports(file):
    nodes = ast.walk(ast.parse(file.read_text("utf-8")))
    return [node for node in nodes if isinstance(node, ast.ImportFrom) and node.level]


@cache
def imports_between_folders():
    """The file, the module's path and the name, for each name that comes from another folder."""
    found = []
    for file in (file for folder in FOLDERS for file in (ROOT / folder).rglob("*.py")):
        parts = file.relative_to(ROOT).parts
        for node in relative_imports(file):
            path = (*parts[: -node.level], *filter(None, (node.module or "").split(".")))
            if path and path[0] not in (parts[0], "_lazy"):
                found += [(file, path, alias.name) for alias in node.names]
    return found


def test_folders_use_only_each_other_s_public_names_and_interfaces():
    for file, (folder, *module), name in imports_between_folders():
        public = not module and name in import_module(f"petriplant.{folder}").__all__
        assert public or module == ["_interface"], f"{file} imports {name}"
    private = rf"import_module\(.\.+({'|'.join(FOLDERS)})\._"
    for file in (file for folder in FOLDERS for file in (ROOT / folder).rglob("*.py")):
        assert not re.search(private, file.read_text("utf-8")), file


@pytest.mark.parametrize("folder", sorted(f.parent.name for f in ROOT.glob("*/_interface.py")))
def test_an_interface_offers_just_what_other_folders_use(folder):
    interface = import_module(f"petriplant.{folder}._interface")
    nodes = [node for node in relative_imports(ROOT / folder / "_interface.py") if node.level == 1]
    listed = [(node.module, alias) for node in nodes for alias in node.names]
    used = {name for _, path, name in imports_between_folders() if path == (folder, "_interface")}

    assert sorted(alias.asname or alias.name for _, alias in listed) == sorted(used)
    for module, alias in listed:
        home = import_module(f"petriplant.{folder}.{module}")
        assert getattr(interface, alias.asname or alias.name) is getattr(home, alias.name)


def test_importing_loads_no_heavy_library():
    """Each of these costs every command and every worker tens of megabytes."""
    script = "import sys, petriplant.cases, petriplant.report; print(*sys.modules)"

    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())

    assert "petriplant.mpc" in loaded
    assert not loaded & {"casadi", "scipy", "numba", "matplotlib", "pulp", "snakes"}
