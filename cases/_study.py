"""What a case's script works with, and what running it gives."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, astuple, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, overload

from ..inputs import InputError
from ..inputs._interface import FilePath, Reported
from ..mpc import (
    NetResult,
    PlantResult,
    PlantRiskResult,
    Rescheduling,
    Simulation,
    reschedule,
    risk,
    schedule,
    simulate,
)
from ..petri import Net
from ..plant import Plant, Snapshot
from ..plant._interface import side_files
from ..report._interface import Summary, Table, Text, Title
from ..runs._interface import Progress, quiet
from ..units import LoopResult, LoopRun, UnitProblem, simulate_loop

if TYPE_CHECKING:
    from ..report._interface import View

_K = TypeVar("_K", bound=Reported)


@dataclass(frozen=True, slots=True)
class Figure:
    """Our `value`, None if a time limit left none, and the `published` one, if there is one."""

    name: str
    value: float | None
    published: float | None = None


@dataclass(frozen=True, slots=True)
class CaseResult(Reported):
    """A case's figures, the `schedules` behind them by name, and the `files` that it read."""

    name: str
    figures: tuple[Figure, ...]
    remarks: str
    seconds: float
    schedules: Mapping[str, Any] = field(repr=False)
    files: tuple[Path, ...] = field(repr=False)
    loops: Mapping[str, LoopResult] = field(default_factory=dict, repr=False)
    interrupted: bool = False

    def to_dict(self) -> dict[str, Any]:
        """The result as it stands in JSON."""
        figures = [asdict(figure) for figure in self.figures]
        return {
            "name": self.name,
            "figures": figures,
            "remarks": self.remarks,
            "interrupted": self.interrupted,
            "seconds": self.seconds,
        }

    def save(self, folder: FilePath) -> list[Path]:
        """Write the figures, the case's own files, and a folder for each result that it kept."""
        from ..report import save
        from ..report._interface import write_files

        written = save(self, folder)
        # A copy that is already there may have been edited.
        inputs = {n: f.read_bytes() for n, f in self._inputs() if not Path(folder, n).exists()}
        written += write_files(inputs.items(), folder)
        for name, result in (*self.schedules.items(), *self.loops.items()):
            written += save(result, Path(folder, name))
        return written

    def _inputs(self) -> Iterator[tuple[str, Path]]:
        """Each file by the name of its copy, and the tables that it keeps in its folder."""
        for file in dict.fromkeys(self.files):
            yield file.name, file
            structured = file.suffix.lower() in (".yaml", ".yml", ".json")
            for name, path in side_files(file) if structured else ():
                if not Path(name).anchor and ".." not in Path(name).parts and path.is_file():
                    yield name, path

    def _summary(self) -> Summary:
        compared = any(figure.published is not None for figure in self.figures)
        heads = ["figure", "ours", "published"] if compared else ["figure", "value"]
        yield Title(self.name)
        yield Table("", heads, [astuple(figure)[: len(heads)] for figure in self.figures], digits=7)
        yield from map(Text, filter(None, [self.remarks, f"Took {self.seconds:.1f} s."]))
        if self.interrupted:
            yield Text("The case was interrupted: its other figures are missing.", "warning")

    def _view(self) -> "View":
        from ..report._interface import View, as_csv

        table = as_csv([("name", "value", "published"), *map(astuple, self.figures)])
        files = {"figures.json": self.to_dict(), "figures.csv": table}
        return View("Case study", self._summary(), files=files.items())


@dataclass(slots=True)
class Study:
    """Hands a script its files and the user's options, and keeps the results that it makes.

    A method that takes a `name` calls the public function that it is named after, with the
    study's options and then its own. `CaseResult.save` writes the result into a folder `name`.
    """

    time_limit: float | None = None
    seed: int = 0
    workers: int = 1
    progress: Progress = quiet
    folder: Path = field(default_factory=Path)
    schedules: dict[str, Reported] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)
    loops: dict[str, LoopResult] = field(default_factory=dict)

    def file(self, name: str) -> Path:
        """The path of a data file beside the script."""
        if not (path := self.folder / name).is_file():
            raise InputError(f"there is no file {name!r} beside the script.")
        self.files.append(path)
        return path

    def options(self, name: str) -> dict[str, Any]:
        """`time_limit`, `seed` and `progress`, for a function that the script calls itself."""

        def tell(step: str) -> None:
            self.progress(f"{name}: {step}")

        return {"time_limit": self.time_limit, "seed": self.seed, "progress": tell}

    def keep(self, name: str, result: _K) -> _K:
        """Have a result saved with the figures. One that Ctrl-C cut short ends the study."""
        self.schedules[name] = result
        if getattr(result, "interrupted", False):
            raise KeyboardInterrupt
        return result

    @overload
    def schedule(self, name: str, problem: Plant, **options: Any) -> PlantResult: ...
    @overload
    def schedule(self, name: str, problem: Net, **options: Any) -> NetResult: ...

    def schedule(self, name: str, problem: Plant | Net, **options: Any) -> PlantResult | NetResult:
        """A checked schedule."""
        options = {**self.options(name), "recipe_workers": self.workers, **options}
        return self.keep(name, schedule(problem, **options))

    def reschedule(self, name: str, plant: Plant, now: Snapshot, **options: Any) -> Rescheduling:
        """A plan from the running plant."""
        return self.keep(name, reschedule(plant, now, **self.options(name) | options))

    def simulate(self, name: str, plant: Plant, script: Any, **options: Any) -> Simulation:
        """One run of a plant under the disturbances in `script`. It is run to its end."""
        usual = {key: value for key, value in self.options(name).items() if key != "time_limit"}
        return self.keep(name, simulate(plant, script, **usual | options))

    def risk(self, name: str, plant: Plant, **options: Any) -> PlantRiskResult:
        """Many runs of a plant under random failures."""
        options = {**self.options(name), "workers": self.workers, **options}
        return self.keep(name, risk(plant, **options))

    def mean(self, net: Net, **options: Any) -> float | None:
        """The mean makespan of a net's closed loop."""
        options = {**self.options("sampling"), "workers": self.workers, **options}
        result = risk(net, **options)
        if result.interrupted:
            raise KeyboardInterrupt
        return result.makespans.mean

    def loop(self, name: str, unit: UnitProblem, **options: Any) -> Mapping[str, LoopRun]:
        """The last batch under each controller. A closed loop is run to its end."""
        options = {**self.options(name), "time_limit": None, **options}
        result = self.loops[name] = simulate_loop(unit, **options)
        if result.interrupted:
            raise KeyboardInterrupt
        return result.runs
