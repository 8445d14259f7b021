"""Sampling a plant's closed loop under each policy, on common random numbers."""

import json
import math
from array import array
from collections.abc import Generator
from contextlib import closing
from typing import Any

import numpy as np

from ..inputs._interface import FilePath
from ..petri._interface import COST_EPS, OUTCOME_COLUMNS, Floats
from ..plant import Plant
from ..plantnet._interface import tanks_in
from ..runs import Sample
from ..runs._interface import Budget, Progress, Ratio, Workers, sample, share_interval
from ._operating import Operating
from ._plant_risk import Outcomes, PlantRiskResult
from ._result import PlantResult
from ._simulation.loop import POLICIES, REPLAN, Outcome, PlantLoop
from ._simulation.parameters import PARAMETERS

_ROWS_AT_ONCE = 1000
"""Runs are added up so many at a time. Quick ones also report their progress only so often."""
_FIRST_CUT_SHORT = (
    "The time ran out within the first run, which from then on was repaired and not planned again."
)


class _Runs:
    """For a range of runs, one table: the outcome under each policy, and then each unit's loss.
    With true units, it ends with how many of their batches ran under the last policy, and how many
    of these were off spec.

    A run that the `budget` cuts short has an empty row, and is the last.
    """

    def __init__(
        self, loop: PlantLoop, policy: str, sample: tuple[int, int], traced: bool, budget: Budget
    ) -> None:
        self._loop, (self._seed, self._count), self._traced = loop, sample, traced
        self.policies, self._budget = POLICIES[: POLICIES.index(policy) + 1], budget
        self.is_quick = policy != REPLAN and not (traced or loop.true_units)

    def __getstate__(self) -> dict[str, Any]:
        """A worker counts the time that is left on its own clock."""
        return vars(self) | {"_budget": self._budget.seconds_left}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _budget=Budget(state["_budget"]))

    def __call__(self, numbers: range) -> list[tuple[bytes, bytes]]:
        """Each run's row, as the bytes of its floats, and its line of the trace."""
        loop, quick = self._loop, [policy for policy in self.policies if policy != REPLAN]
        if not numbers:
            return []
        if loop.true_units:
            table = np.zeros((len(numbers), 0))
        else:
            table = np.hstack([loop.sample(p, self._seed, numbers, self._count) for p in quick])
        if self.is_quick:
            return [(row, b"") for row in table.view(f"V{8 * table.shape[1]}").ravel().tolist()]
        found = []
        for number, row in zip(numbers, table, strict=True):
            found.append(self._one(number, row))
            if not found[-1][0]:
                break
        return found

    def _one(self, number: int, sampled: Floats) -> tuple[bytes, bytes]:
        loop, last, parts = self._loop, self.policies[-1], [sampled]
        seeds, outcome = (self._seed, number), None
        for policy in self.policies if loop.true_units else [last]:
            outcome = loop.run(policy, seeds, self._budget, recorded=self._traced)
            if outcome.cut_short and number:
                return b"", b""
            if policy == REPLAN or loop.true_units:
                parts.append(outcome.game.outcome())
        assert outcome is not None
        if last == REPLAN:
            losses = (outcome.losses.get(unit, 0.0) for unit in range(len(loop.plant.units)))
            parts.append(np.array([*losses, outcome.cut_short]))
        if loop.true_units:
            specs = [each.on_spec for each in outcome.game.observed]
            parts.append(np.array([len(specs), len(specs) - sum(specs)]))
        return np.concatenate(parts).tobytes(), self._line(outcome) if self._traced else b""

    def _line(self, outcome: Outcome) -> bytes:
        running, game = self._loop.plant, outcome.game
        assert game.history is not None
        standing = game.finish()
        line = {
            "objective": standing.cost * running.compiled.sign + 0.0,
            "completed": not (standing.never and running.compiled.net.for_makespan),
            "batches": [batch.to_dict() for batch in outcome.recorder.batches(game.history.stays)],
            "disturbances": [event.to_dict() for event in running.disturbances(game, ())],
        }
        lists = {
            "tanks": tanks_in(running.compiled, game),
            "changeovers": outcome.recorder.changeovers(game.history.stays),
        }
        line |= {k: [each.to_dict() for each in own] for k, own in lists.items() if own is not None}
        return json.dumps(line).encode() + b"\n"


class _Tally:
    """Adds up the rows of `_Runs`. Of each run it keeps only the objectives."""

    def __init__(self, loop: PlantLoop, policies: tuple[str, ...]) -> None:
        self._running, self._policies, self._nominal = loop.plant, policies, loop.nominal.cost
        self._width, self._stocks = loop.width, loop.stocks
        self._rules = OUTCOME_COLUMNS + len(loop.plant.compiled.net.demands)
        """The column of the overtime, if there is one."""
        self._columns = len(policies) * self._width + (REPLAN in policies) * (
            1 + len(loop.plant.units)
        )
        self._specs = np.zeros(2 * bool(loop.true_units))
        self._objectives, self._gains = [array("d") for _ in policies], array("d")
        self._counts, self._sums = np.zeros((2, len(policies), self._width))
        self._common_sums, self._losses = (
            np.zeros(len(policies)),
            [Ratio() for _ in loop.plant.units],
        )
        self.rows, self.runs, self._common_runs, self._cut_short = list[bytes](), 0, 0, False

    def add_rows(self) -> None:
        table = np.frombuffer(b"".join(self.rows)).reshape(-1, self._columns + len(self._specs))
        table, specs = np.hsplit(table, [self._columns])
        self._specs += specs.sum(axis=0)
        compiled, count = self._running.compiled, len(self._policies)
        self.rows, self.runs = [], self.runs + len(table)
        outcomes = table[:, : count * self._width].reshape(len(table), count, self._width)
        costs = outcomes[:, :, int(compiled.net.for_makespan)]
        done = (outcomes[:, :, 3] > 0) | (not compiled.net.for_makespan)
        values, common = costs * compiled.sign + 0.0, done.all(axis=1)
        self._counts += (outcomes > 0).sum(axis=0)
        self._sums += outcomes.sum(axis=0)
        self._common_runs += int(common.sum())
        self._common_sums += values[common].sum(axis=0)
        for k, objectives in enumerate(self._objectives):
            objectives.frombytes(values[done[:, k], k].tobytes())
        if count > 1:
            gains = (costs[:, 0] - costs[:, -1]) * compiled.scales.cost + 0.0
            self._gains.frombytes(gains[done[:, 0] & done[:, -1]].tobytes())
        if REPLAN in self._policies:
            self._cut_short |= bool(table[:, -1].any())
            finished = table[done[:, -1], count * self._width : -1]
            for ratio, parts in zip(self._losses, finished.T, strict=True):
                ratio.add(parts, costs[done[:, -1], -1] - self._nominal)

    def _outcomes(self, k: int) -> Outcomes:
        orders, counts = self._running.plant.orders, self._counts[k].astype(int).tolist()
        numbers = self._running.order_numbers(orders)
        hits = dict(zip(numbers, counts[OUTCOME_COLUMNS : self._rules], strict=True))
        on_time = tuple(hits.get(number, self.runs) for number in range(len(orders)))
        common = float(self._common_sums[k]) / self._common_runs if self._common_runs else None
        objectives = Sample(np.frombuffer(self._objectives[k]))
        return Outcomes(self.runs, objectives, counts[2], on_time, common, *self._means(k))

    def _means(self, k: int) -> tuple[float | None, dict[str, float]]:
        """The overtime of a run, and what expires in it."""
        net, scales = self._running.compiled.net, self._running.scales
        if not (means := (self._sums[k, self._rules :] / max(1, self.runs)).tolist()):
            return None, {}
        expired = {
            net.places[place].name: mean * scales.amounts[place]
            for place, mean in zip(self._stocks, means[1:], strict=True)
            if net.places[place].life < math.inf
        }
        return means[0] * scales.time if any(u.calendar for u in net.units) else None, expired

    def _off_spec(self) -> tuple[float, tuple[float, float]] | None:
        batches, missed = map(int, self._specs) if self._specs.size else (0, 0)
        return (missed / batches, share_interval(missed, batches)) if batches else None

    def result(self, first: PlantResult, budget: Budget) -> PlantRiskResult:
        self.add_rows()
        names = ("kept", "repaired", "replanned")[: len(self._policies)]
        outcomes = {name: self._outcomes(number) for number, name in enumerate(names)}
        losses = {
            unit: ratio.with_interval()
            for unit, ratio in zip(self._running.units, self._losses, strict=True)
            if ratio.sums[0] and ratio.sums[1] > COST_EPS * self.runs
        }
        return PlantRiskResult(
            planned=first,
            **outcomes,  # type: ignore[arg-type]
            common_runs=self._common_runs,
            nominal=self._nominal * self._running.compiled.sign + 0.0,
            gains=Sample(np.frombuffer(self._gains)),
            losses=losses,
            off_spec=self._off_spec(),
            notes=first.notes + (_FIRST_CUT_SHORT,) * self._cut_short,
            interrupted=budget.interrupted,
            seconds=budget.elapsed,
        )


def _whole_runs(
    runs: Generator[tuple[bytes, bytes], None, None],
) -> Generator[tuple[bytes, bytes], None, None]:
    with closing(runs):
        for run in runs:
            if not run[0]:
                return
            yield run


def plant_risk(
    plant: Plant,
    operating: Operating,
    runs: int,
    trace: FilePath | None,
    seconds: float,
    workers: Workers,
    progress: Progress,
) -> PlantRiskResult:
    first, loop = operating.loop(plant, workers, progress, grains=PARAMETERS.grains)
    if first.interrupted:
        raise KeyboardInterrupt
    if loop is None:
        nothing = Outcomes(0, Sample(()), 0, (0,) * len(plant.orders))
        return PlantRiskResult(planned=first, kept=nothing, reason=first.reason)
    budget = Budget(seconds)
    job = _Runs(loop, operating.policy, (operating.seed, runs), trace is not None, budget)
    tally = _Tally(loop, job.policies)

    def take(row: bytes) -> bool:
        tally.rows.append(row)
        if len(tally.rows) == _ROWS_AT_ONCE:
            tally.add_rows()
        elif job.is_quick:
            return False
        progress(f"Run {tally.runs + len(tally.rows)} of {runs}")
        return True

    outcomes = workers.chunks(job, runs)
    whole = outcomes if job.is_quick else _whole_runs(outcomes)
    return sample(whole, take, lambda: tally.result(first, budget), budget, trace)
