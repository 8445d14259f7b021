"""`import petriplant` offers the everyday names, and loads none of them before it is used."""

import ast
import subprocess
import sys
from importlib import import_module

import pytest

import petriplant
from support.commands import ROOT, run
from support.manual import prose_of


def test_each_everyday_name_is_the_public_one_that_type_checkers_see():
    tree = ast.parse((ROOT / "__init__.py").read_text("utf-8"))
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and node.level]
    folders = {alias.name: node.module for node in imports for alias in node.names}

    assert sorted(folders) == petriplant.__all__
    for name, folder in folders.items():
        package = import_module(f"petriplant.{folder}")
        assert name in package.__all__
        assert name in dir(petriplant)
        assert getattr(petriplant, name) is getattr(package, name)


def test_the_manual_lists_the_everyday_names():
    listed = prose_of("python.md").partition("everyday names")[2].partition("\n\n")[0]

    assert [name for name in petriplant.__all__ if f"`{name}`" not in listed] == []


def test_a_misspelt_name_is_an_error():
    with pytest.raises(ImportError, match="shedule"):
        from petriplant import shedule  # noqa: F401


def test_the_import_loads_no_folder_and_no_library():
    script = "import sys, petriplant; print(*sys.modules)"

    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()

    assert [name for name in loaded if name.startswith(("petriplant", "numpy"))] == ["petriplant"]


def test_the_version_is_the_installed_one():
    assert run("--version").stdout.split() == ["petriplant", petriplant.__version__]
