"""The cases by name. Each is a module with a `SUMMARY`, `REMARKS` and a function `figures`."""

import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from types import ModuleType

from ..inputs._interface import FilePath, unknown
from ..runs._interface import Progress, clock, insisted, quiet
from . import (
    _api_plant,
    _bio_line,
    _controlled_reactor,
    _economic_batch,
    _esters,
    _failing_reactors,
    _integration_phases,
    _invariant_tracking,
    _jacketed_reactors,
    _kondili,
    _multi_grade,
    _paint,
    _paint_hedged,
    _reactor_purifier,
    _reactors_filters,
    _robust_design,
    _size_dependent,
    _specialty_chemical,
    _tablet_press,
    _token_doubler,
    _turnpike,
    _two_job_cell,
)
from ._copy import case_files
from ._fresh import write_fresh
from ._script import figures_of, running, script_in
from ._study import CaseResult, Figure, Study

_CASES = {
    "reactor-purifier": _reactor_purifier,
    "kondili": _kondili,
    "token-doubler": _token_doubler,
    "two-job-cell": _two_job_cell,
    "reactors-filters": _reactors_filters,
    "jacketed-reactors": _jacketed_reactors,
    "size-dependent-networks": _size_dependent,
    "turnpike": _turnpike,
    "economic-batch": _economic_batch,
    "invariant-tracking": _invariant_tracking,
    "tablet-press": _tablet_press,
    "bio-line": _bio_line,
    "failing-reactors": _failing_reactors,
    "specialty-chemical": _specialty_chemical,
    "controlled-reactor": _controlled_reactor,
    "multi-grade": _multi_grade,
    "integration-phases": _integration_phases,
    "robust-design": _robust_design,
    "paint": _paint,
    "paint-hedged": _paint_hedged,
    "api-plant": _api_plant,
    "esters": _esters,
}


def list_cases() -> dict[str, str]:
    """The name of each case, with a line on what it shows."""
    return {name: script.SUMMARY for name, script in _CASES.items()}


def run_case(
    name: FilePath,
    *,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int = 1,
    progress: Progress = quiet,
) -> CaseResult:
    """Work out every figure of a case. `time_limit` is for each schedule and sample in it.

    `name` is one of `list_cases`, or else the path of a Python script or of its folder. That
    script is executed, and what it raises becomes an `InputError` with its line.
    Ctrl-C keeps the figures that are done.
    """

    def result(
        title: str, script: ModuleType, figures: Callable[..., Iterable[Figure]]
    ) -> CaseResult:
        folder = Path(script.__file__ or "").parent
        study, began = Study(time_limit, seed, workers, progress, folder), clock()
        (found, cut), remarks = _until_ctrl_c(figures, study), str(getattr(script, "REMARKS", ""))
        seconds, files = clock() - began, tuple(study.files)
        return CaseResult(title, found, remarks, seconds, study.schedules, files, study.loops, cut)

    if isinstance(name, str) and name in _CASES:
        return result(name, _CASES[name], _CASES[name].figures)
    if isinstance(name, str) and Path(name).stem == name and not os.path.exists(name):
        raise unknown("case", name, _CASES)
    with running(script_in(Path(name))) as script:
        return result(Path(name).resolve().stem, script, partial(figures_of, script))


def _until_ctrl_c(
    figures: Callable[[Study], Iterable[Figure]], study: Study
) -> tuple[tuple[Figure, ...], bool]:
    """The figures, and whether Ctrl-C cut them short. None comes from a solver that it stopped."""
    found: list[Figure] = []
    try:
        with insisted() as ctrl_c:
            for figure in figures(study):
                if ctrl_c.pressed:
                    raise KeyboardInterrupt
                found.append(figure)
    except KeyboardInterrupt:
        if not found:
            raise
        return tuple(found), True
    return tuple(found), ctrl_c.pressed


def copy_case(name: str, folder: FilePath, *, overwrite: bool = False) -> list[Path]:
    """Write a case's script, as `case.py`, and its data files into `folder`, and list them.

    If one of them exists, nothing is written unless `overwrite` is set.
    """
    if name not in _CASES:
        raise unknown("case", name, _CASES)
    files = case_files(Path(_CASES[name].__file__ or ""))
    return write_fresh({Path(folder, file): text for file, text in files.items()}, overwrite)
