"""What fires in a hybrid net: a lot, and a run of lots with its cost."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from ._hybrid import COST_TOLERANCE, Activity, Arc, Lag, Mode


@dataclass(frozen=True, slots=True, eq=False)
class Lot:
    """A mode for each role of an activity, a size, and the time of each transition.

    `setups` may say when the set-up before a role begins. That matters only if it borrows
    something, and the replay finds a time where none is given or the given one does not fit.
    """

    activity: Activity
    modes: tuple[Mode, ...]
    size: float
    times: tuple[float, ...]
    slacks: Mapping[Lag, float] = field(default_factory=dict)
    setups: Mapping[int, float] = field(default_factory=dict)

    @property
    def start(self) -> float:
        return min(self.times)

    @property
    def end(self) -> float:
        return max(self.times)

    @property
    def sizes(self) -> tuple[float, float]:
        """The sizes that its modes take."""
        return max(m.sizes[0] for m in self.modes), min(m.sizes[1] for m in self.modes)

    def arcs(self) -> Iterator[Arc]:
        return (arc for mode in self.modes for arc in mode.arcs)

    def timed(self, known: Mapping[int, float]) -> "Lot":
        """With the `known` times, and each other transition as early as its lags allow.

        Pauses are left out.
        """
        times, lags = dict(known), [lag for mode in self.modes for lag in mode.lags]
        for k in (k for k in range(self.activity.transitions) if k not in known):
            after = (times[lag.first] + self.duration(lag) for lag in lags if lag.second == k)
            times[k] = max(after, default=min(known.values()))
        return replace(self, times=tuple(times[k] for k in range(self.activity.transitions)))

    def slacks_for(self, modes: Iterable[Mode]) -> dict[Lag, float]:
        """Its slacks, for the same steps in the modes of another net."""
        slacks = {lag.number: slack for lag, slack in self.slacks.items()}
        lags = (lag for mode in modes for lag in mode.lags) if slacks else ()
        return {lag: slacks[lag.number] for lag in lags if lag.is_curved and lag.number in slacks}

    def duration(self, lag: Lag) -> float:
        """What a lag takes on a clean unit."""
        return lag.duration.at(self.size, self.slacks.get(lag, 0.0))


@dataclass(frozen=True, slots=True)
class Run:
    """Lots that keep the firing rule together, and their cost."""

    cost: float
    lots: tuple[Lot, ...]


def improves(cost: float, run: Run | None, by: float = 1e-7) -> bool:
    return run is None or cost < run.cost - by * max(1.0, abs(run.cost))


def closes(bound: float, cost: float) -> bool:
    """Whether a bound proves a cost the least."""
    return bound >= cost - COST_TOLERANCE * max(1.0, abs(cost))
