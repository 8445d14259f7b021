"""Net files: YAML, JSON, PNML and job shops in, and the first three out."""

from pathlib import Path
from typing import TypeVar

from ..inputs import InputError
from ..inputs._interface import (
    FILE_BYTES,
    SLOW_TEXT,
    Document,
    FilePath,
    Record,
    in_file,
    listed,
    read_text,
    save_file,
)
from ._jobshop import is_job_shop, read_job_shop
from ._net import Net
from ._pnml import read_pnml
from ._writing import as_json, as_pnml, as_yaml

_R = TypeVar("_R", bound=Record)
WRITERS = {".yaml": as_yaml, ".yml": as_yaml, ".json": as_json, ".pnml": as_pnml, ".xml": as_pnml}


def load_problem(path: FilePath, *others: type[_R], timed: bool = True) -> _R | Net:
    """The net in a file of any format, or else the one of `others` that the file holds."""
    text = read_text(path)
    problem: _R | Net
    with in_file(path):
        if text.lstrip().startswith("<") and not text.lstrip().startswith("<<"):
            problem = read_pnml(text, timed)
        elif is_job_shop(text):
            title = "".join(filter(str.isprintable, Path(path).stem)).strip()
            problem = read_job_shop(text, title or None)
        else:
            problem = Document(path, text).read(*others, Net)  # type: ignore[assignment]
    return untimed(problem) if isinstance(problem, Net) and not timed else problem


def load_net(path: FilePath, *, timed: bool = True) -> Net:
    """Read a net from YAML, JSON, PNML or an OR-Library job shop; the content tells which.

    With `timed=False` it has no delays and no rates, so timing that we lack is no obstacle.
    """
    return load_problem(path, timed=timed)


def untimed(net: Net) -> Net:
    """`net` without delays and rates. What was uncontrollable stays so."""
    transitions = {
        name: spec.replace(delay=0.0, rate=None) if spec.delay or spec.rate else spec
        for name, spec in net.transitions.items()
    }
    return net.replace(transitions=transitions, place_delays={})


def save_net(net: Net, path: FilePath) -> None:
    """Write `net` as `.yaml`, `.json` or `.pnml`, by the suffix of `path`, in one step."""
    if (write := WRITERS.get(Path(path).suffix.lower())) is None:
        raise InputError(f"the name must end in {listed(WRITERS, 'or')}.", file=str(path))
    text = write(net)
    with in_file(path):  # it must be possible to read it again
        (SLOW_TEXT if write is as_yaml else FILE_BYTES).require(len(text))
    save_file(path, text)
