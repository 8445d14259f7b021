"""Each page of the manual works as it is written, block after block, in a folder with `cases`.

| block | is |
|---|---|
| any, after a paragraph that ends in a file's name and a colon | saved as that file |
| `sh` | run; a line exits with 0, or as its comment `# status 1` says |
| `python` | run |
| `text`, directly after one of those | found in its output, line by line |
| `yaml` | loaded as the kind of file that it is, or else as controllers |

Any other block fails, but for a `text` in `QUOTED`.
"""

import re
import shlex
import shutil
import socket
import subprocess
import sys
import tomllib
from contextlib import ExitStack, chdir
from pathlib import Path

import pytest
from matplotlib import pyplot
from pydantic import TypeAdapter
from ruamel.yaml import YAML

from petriplant.cases import new_file
from petriplant.petri import load_net
from petriplant.plant import load_disturbances, load_grades, load_plant, load_snapshot
from petriplant.units import load_design, load_unit
from petriplant.units._controllers import Controller
from petriplant.units._problem import load_model
from support.commands import CASES, ROOT, run
from support.manual import PAGES, blocks_of, prose_of, text_of

QUICK = {"analysis.md", "controllers.md", "files.md", "nets.md", "plants.md", "python.md"}
QUOTED = {"design.md": 1}
"""Messages that a page shows without the command behind them."""
UNNAMED = {"design.md": "blender.yaml", "tutorial.md": "plant.yaml"}
"""Where the reader puts a page's first file, which its paragraph does not end by naming."""


def role(block, before):
    if block.file:
        return "file"
    if block.language == "text" and block.follows and before.language in ("sh", "python"):
        return "output"
    return block.language


def steps(page):
    blocks = blocks_of(page)
    if page in UNNAMED:
        first = next(k for k, block in enumerate(blocks) if block.language == "yaml")
        blocks[first] = blocks[first]._replace(file=UNNAMED[page])
    return [(role(block, blocks[k - 1]), block) for k, block in enumerate(blocks)]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Shell(ExitStack):
    """Runs the manual's commands. Dask gets free ports, and ends when the shell does."""

    def __init__(self, monkeypatch):
        super().__init__()
        self.monkeypatch, self.ports = monkeypatch, {}

    def line(self, text):
        text, _, status = text.partition("  # status ")
        if "127.0.0.1" in text:
            text = re.sub(r"878\d", lambda p: self.ports.setdefault(p[0], str(free_port())), text)
        return "".join(self.command(part, int(status or 0)) for part in text.split(" && "))

    def command(self, text, status):
        command, _, target = text.partition(" > ")
        match shlex.split(command.removeprefix(".venv/bin/")):
            case ["petriplant", *arguments]:
                result = run(*arguments)
                assert result.exit_code == status, f"{text}\n{result.output}"
                if target:
                    Path(target).write_text(result.stdout, "utf-8")
                return result.stdout
            case ["dask", *arguments, "&"]:
                self.dask(arguments)
            case ["pip", "install", *_, wanted]:
                project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
                assert wanted in [".", *(f".[{name}]" for name in project["optional-dependencies"])]
            case ["python3", "-m", "venv", ".venv"] | ["pytest", "-n", "2"]:
                pass  # .ci/run runs the README's line with these, in earnest
            case _:
                pytest.fail(f"No test runs {text!r}.")
        return ""

    def dask(self, arguments):
        from distributed import Client

        process = self.enter_context(subprocess.Popen([sys.executable, "-m", "dask", *arguments]))
        self.callback(process.terminate)
        if arguments[0] == "worker":
            with Client(arguments[1], timeout=300) as client:
                client.wait_for_workers(int(arguments[arguments.index("--nworkers") + 1]), 300)
            self.monkeypatch.setenv("PETRIPLANT_CACHE", str(Path("cold").resolve()))


def load(path, plant):
    """Read a YAML file by its keys, and give the plant that later files belong to."""
    data = YAML(typ="safe").load(path)
    if data is None:  # only a comment: the line for editors
        assert new_file("plant", "new.yaml")[0].read_text("utf-8").startswith(path.read_text())
    elif "format" not in data:
        for controller in data.values():
            TypeAdapter(Controller).validate_python(controller)
    elif "tasks" in data:
        return load_plant(path)
    elif data.keys() == {"format", "model"}:  # enough for a fit
        load_model(path)
    else:
        loaders = {
            "places": load_net,
            "design": load_design,
            "grades": load_grades,
            "model": load_unit,
            "disturbances": lambda path: load_disturbances(path, plant),
            "time": lambda path: load_snapshot(path, plant),
        }
        next(loader for key, loader in loaders.items() if key in data)(path)
    return plant


@pytest.mark.parametrize(
    "page",
    [
        page if page in QUICK else pytest.param(page, marks=pytest.mark.slow)
        for page in PAGES
        if {"sh", "python"} & {kind for kind, _ in steps(page)}
    ],
)
def test_commands_and_code_run(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(CASES, tmp_path / "cases", ignore=shutil.ignore_patterns("_*"))
    monkeypatch.chdir(tmp_path)
    output = ""

    with Shell(monkeypatch) as shell:
        shell.callback(pyplot.close, "all")
        for kind, block in steps(page):
            if kind == "file":
                Path(block.file).write_text(block.body, "utf-8")
            elif kind == "sh":
                output = "".join(map(shell.line, block.body.splitlines()))
            elif kind == "python":
                exec(block.body, {})
                output = capsys.readouterr().out
            elif kind == "output":
                for line in block.body.splitlines():
                    assert " ".join(line.split()) in " ".join(output.split()), output

    for file in re.findall(r"`(\w+/[\w-]+\.\w+)`", prose_of(page)):
        assert Path(file).exists()


@pytest.mark.parametrize("page", PAGES)
def test_yaml_loads(page, tmp_path):
    plant = None
    with chdir(tmp_path):
        for block in blocks_of(page):
            if block.file and block.language == "csv":
                Path(block.file).write_text(block.body, "utf-8")
            elif block.language == "python" and "= Workbook()" in block.body:
                exec(block.body, {})
        for block in blocks_of(page):
            if block.language == "yaml":
                (path := Path("block.yaml")).write_text(block.body, "utf-8")
                plant = load(path, plant)


@pytest.mark.parametrize("page", PAGES)
def test_no_block_is_left_out(page):
    kinds = [kind for kind, _ in steps(page)]
    used = " ".join(block.body for _, block in steps(page))

    assert 2 * len(kinds) == text_of(page).count("```")
    assert set(kinds) <= {"file", "sh", "python", "output", "yaml", "text"}
    assert kinds.count("text") == QUOTED.get(page, 0)
    for kind, block in steps(page):
        if kind == "file" and block.language != "yaml":
            assert block.file.split("/")[0] in used, f"nothing reads {block.file}"


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    path = PAGES[page]
    for target, anchor in re.findall(r"]\(([^)#]*)#?([^)]*)\)", prose_of(page)):
        text = (path.parent / (target or path.name)).read_bytes().decode(errors="ignore")
        headings = re.findall(r"^#+ (.*)", text.lower(), re.MULTILINE)
        assert anchor in ["", *(re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings)]
