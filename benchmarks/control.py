"""The time of a move under NMPC and linear MPC beside do-mpc, and the memory over a batch.

do-mpc is not a dependency: `pip install do-mpc` first.
"""

import resource
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import casadi
import numpy as np

from petriplant.inputs import Formula
from petriplant.units import ClosedLoop, Feedback, Model, Profile, load_unit, optimize

CASES = Path(__file__).parents[1] / "cases"
STEPS = 20
TANK = Model(
    controls={"Tc": [250, 350]},
    define={"r": "7.2e10 * exp(-8750 / T) * CA"},
    states={
        "CA": {"start": 0.5, "rate": "1 - CA - r"},
        "T": {"start": 350, "rate": "350 - T + 209 * r - 2.09 * (T - Tc)"},
    },
)


class DoMpc(Feedback):
    """do-mpc on the same model, with Radau collocation of degree 3 on `steps` equal intervals.

    With a `final` formula to maximise, its horizon shrinks towards the batch's fixed end.
    """

    def __init__(
        self,
        sampling: float,
        steps: int,
        penalties: dict[str, float],
        final: Formula | None = None,
        error: Callable[[Any], Any] = lambda _: 0,
    ) -> None:
        self.sampling, self._steps, self._penalties = sampling, steps, penalties
        self._final, self._error = final, error

    def start(self, brief: Any) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            import do_mpc

        model, peer, self._now = brief.model, do_mpc.model.Model("continuous", "SX"), 0.0
        given = {name: peer.set_variable("_x", name) for name in model.states}
        given |= {name: peer.set_variable("_u", name) for name in model.controls}
        stretch = peer.set_variable("_tvp", "stretch")
        values = model._with_definitions(given | model.parameters, Formula.symbolic)
        for name, state in model.states.items():
            peer.set_rhs(name, stretch * state.rate.symbolic(values))
        peer.setup()
        self._mpc = mpc = do_mpc.controller.MPC(peer)
        mpc.set_param(n_horizon=self._steps, t_step=self.sampling, collocation_deg=3)
        mpc.settings.supress_ipopt_output()
        mpc.settings.nlpsol_opts["ipopt.tol"] = 1e-6
        ending = -self._final.symbolic(values) if self._final else casadi.SX(0)
        mpc.set_objective(mterm=ending, lterm=casadi.SX(self.sampling * self._error(values)))
        mpc.set_rterm(**self._penalties)
        for name, (low, high) in brief.limits.items():
            mpc.bounds["lower", "_u", name], mpc.bounds["upper", "_u", name] = low, high
            mpc.scaling["_u", name] = high
        for name in model.states:
            size = abs(brief.nominal.values[name]).max()
            mpc.scaling["_x", name] = size
        for c in model._conditions():
            side, state, limit = (
                ("upper", c.low, c.high) if c.low.names else ("lower", c.high, c.low)
            )
            mpc.bounds[side, "_x", *state.names] = limit.evaluate({})
        mpc.settings.use_terminal_bounds = True
        template, span = mpc.get_tvp_template(), self._steps * self.sampling

        def stretches(_: float) -> Any:
            left = brief.recipe.duration - self._now if self._final else span
            template["_tvp", :, "stretch"] = (left - self.sampling) / (span - self.sampling)
            if left < span:  # whole samples to the end, and then nothing
                for k in range(self._steps):
                    template["_tvp", k, "stretch"] = float(k < round(left / self.sampling))
            template["_tvp", 0, "stretch"] = 1.0
            return template

        mpc.set_tvp_fun(stretches)
        mpc.setup()
        mpc.x0 = np.array([brief.nominal.values[name][0] for name in model.states])
        mpc.u0 = np.array(list(brief.inputs.values()))
        mpc.set_initial_guess()

    def move(self, now: float, measured: Any, set_points: Any) -> dict[str, float]:
        model, self._now = self.brief.model, now
        moves = self._mpc.make_step(np.array([[measured[name]] for name in model.states]))
        self.failures += not self._mpc.solver_stats["success"]
        return dict(zip(model.controls, moves.ravel().tolist(), strict=True))


def megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def row(name: str, ours: Any, peer: Any, result: Callable[[Any], float]) -> None:
    mine, theirs = (1e3 * statistics.median(run.move_seconds) for run in (ours, peer))
    results = f"{result(ours):.6g} | {result(peer):.6g}"
    print(f"| {name} | {mine:.2f} | {theirs:.2f} | {mine / theirs:.2f} | {results} |", flush=True)


def free_time(unit: Any, recipe: Profile) -> None:
    """Runs first, since the peak memory of a process never falls."""
    loop = ClosedLoop(
        unit.model,
        unit.controllers["nmpc"],
        unit.true_unit,
        maximize=unit.maximize,
        inputs=unit.inputs,
    )
    memory: list[float] = []
    began = time.perf_counter()
    run = loop.run(
        recipe, until="planned", longest=21600, progress=lambda _: memory.append(megabytes())
    )
    seconds = np.array(run.move_seconds)
    print(
        f"Free batch time: {len(seconds)} moves in {time.perf_counter() - began:.1f} s, median "
        f"{np.median(seconds):.3f} s, slowest after the first {seconds[1:].max():.3f} s; "
        f"{memory[10]:.1f} MB after ten moves and {memory[-1]:.1f} MB at the end.\n"
    )


def main() -> None:
    unit = load_unit(CASES / "economic-batch.yaml")
    free_time(unit, Profile([0, 4000, 9000], {"feed": [2e-4, 0], "coolant": [1.5e-3] * 2}))
    print("| problem | our ms a move | do-mpc's | ratio | our result | do-mpc's |")
    print("|---|---|---|---|---|---|")
    recipe = optimize(unit.replace(duration=4500), intervals=STEPS, starts=1).controls
    penalties = {"feed": 1e5, "coolant": 10.0}
    grids = {name: {"tail": STEPS - 1, "move_penalty": w} for name, w in penalties.items()}
    nmpc = {"type": "nmpc", "sampling": 45, "batch_time": "planned", "grids": grids}
    # do-mpc's penalty is on the scaled moves.
    scaled = {n: w * unit.model._bounds(1)[n][1] ** 2 for n, w in penalties.items()}
    runs = [
        ClosedLoop(unit.model, controller, maximize=unit.maximize, inputs=unit.inputs).run(
            recipe, until="planned"
        )
        for controller in (nmpc, DoMpc(45, STEPS, scaled, unit.maximize))
    ]
    row("fed-batch reactor in 4,500 s: income", *runs, lambda run: run.income)

    grids = {"Tc": {"intervals": STEPS - 1, "tail": 1, "move_penalty": 1e-6}}
    nmpc = {"type": "nmpc", "sampling": 0.05, "track": "CA", "horizon": 1, "grids": grids}
    peer = DoMpc(0.05, STEPS, {"Tc": 1e-6 * 350**2}, error=lambda v: (v["CA"] - 0.34) ** 2)
    hold = Profile([0, 3], {"Tc": [300]})
    runs = [ClosedLoop(TANK, c, set_points={"CA": 0.34}).run(hold) for c in (nmpc, peer)]
    row("grade change of an unstable tank: IAE", *runs, lambda run: run.scores["CA"].iae)

    print("\n| linear MPC | ms a move |\n|---|---|")
    for file, name in [
        ("tablet-press", "offset_free_mpc"),
        ("tablet-press-strategies", "strategy_1"),
    ]:
        press = load_unit(CASES / f"{file}.yaml")
        loop = ClosedLoop(press.model, press.controllers[name], set_points=press.set_points)
        inputs = {k: [f.evaluate(press.model.parameters)] for k, f in press.inputs.items()}
        run = loop.run(Profile([0, 280], inputs))
        print(f"| `{file}.yaml`, `{name}` | {1e3 * statistics.median(run.move_seconds):.2f} |")


if __name__ == "__main__":
    main()
