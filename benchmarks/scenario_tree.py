"""Scenario-tree NMPC on a polymerisation, at each corner of its parameters and beside do-mpc.

do-mpc is not a dependency: `pip install do-mpc` first. It runs at one of the four corners,
or at as many as the one argument says.
"""

import argparse
import statistics
import time
import warnings
from itertools import product
from pathlib import Path
from typing import Any

import casadi
import numpy as np

from petriplant.inputs import Formula
from petriplant.units import ClosedLoop, Feedback, LoopRun, Profile, load_unit, optimize

UNIT = load_unit(Path(__file__).with_name("polymerisation.yaml"))
(TREE,) = UNIT.controllers["tree"]
RANGES = {name: spread.range for name, spread in TREE.uncertain.items()}
STEPS = 20


class DoMpc(Feedback):
    """do-mpc's multi-stage NMPC on the same tree, with Radau elements of degree 3 and soft limits.

    It has no free end, so it makes the most polymer over a receding horizon, as in the paper.
    """

    sampling = TREE.sampling

    def start(self, brief: Any) -> None:
        warnings.filterwarnings("ignore", module="casadi|do_mpc")
        import do_mpc

        model, peer = brief.model, do_mpc.model.Model("continuous", "SX")
        given = {name: peer.set_variable("_x", name) for name in model.states}
        given |= {name: peer.set_variable("_u", name) for name in model.controls}
        given |= {name: peer.set_variable("_p", name) for name in RANGES}
        values = model._with_definitions(given, Formula.symbolic)
        for name, state in model.states.items():
            peer.set_rhs(name, state.rate.symbolic(values))
        peer.setup()
        given = {name: peer.x[name] for name in model.states} | {n: peer.p[n] for n in RANGES}
        values = model._with_definitions(given, Formula.symbolic)
        self._mpc = mpc = do_mpc.controller.MPC(peer)
        mpc.set_param(n_horizon=STEPS, n_robust=1, t_step=self.sampling, collocation_deg=3)
        mpc.settings.supress_ipopt_output()
        mpc.settings.nlpsol_opts |= {"ipopt.tol": 1e-6, "ipopt.max_iter": 400}
        mpc.settings.nlpsol_opts["show_eval_warnings"] = False
        made = -values["mP"] / brief.nominal.values["mP"].max()
        mpc.set_objective(mterm=made, lterm=made)
        mpc.set_rterm(**dict.fromkeys(model.controls, 0.002))
        for name, (low, high) in brief.limits.items():
            mpc.bounds["lower", "_u", name], mpc.bounds["upper", "_u", name] = low, high
            mpc.scaling["_u", name] = high
        for name in model.states:
            mpc.scaling["_x", name] = abs(brief.nominal.values[name]).max()
            # Without these bounds, and a guess without feed, its first solve can diverge.
            mpc.bounds["lower", "_x", name] = 273 if name.startswith("T") else 0
        for k, c in enumerate(c for c in model._conditions() if not c.at_end):
            size = (c.high if c.low.names else c.low).evaluate({})
            excess = casadi.SX(c.low.symbolic(values) - c.high.symbolic(values)) / size
            mpc.set_nl_cons(f"limit{k}", excess, ub=0, soft_constraint=True, penalty_term_cons=1e3)
        mpc.set_uncertainty_values(
            **{name: np.array([model.parameters[name], *ends]) for name, ends in RANGES.items()}
        )
        mpc.setup()
        mpc.x0 = np.array([brief.nominal.values[name][0] for name in model.states])
        mpc.u0 = np.array([low for low, _ in brief.limits.values()])
        mpc.set_initial_guess()

    def move(self, now: float, measured: Any, set_points: Any) -> dict[str, float]:
        model = self.brief.model
        moves = self._mpc.make_step(np.array([[measured[name]] for name in model.states]))
        self.failures += not self._mpc.solver_stats["success"]
        return dict(zip(model.controls, moves.ravel().tolist(), strict=True))


def corners() -> list[dict[str, float]]:
    """First all highest and all lowest, which are the quickest and the slowest reactor."""
    first, *mixed, last = product(*RANGES.values())
    return [dict(zip(RANGES, row, strict=True)) for row in (last, first, *mixed)]


def batch(controller: Any, corner: dict[str, float], recipe: Profile) -> tuple[LoopRun, Any]:
    """One batch, and the processor time from each move to the next, the true unit's included."""
    loop = ClosedLoop(UNIT.model, controller, {"parameters": corner}, minimize=UNIT.minimize)
    (shortest, longest), clock = UNIT.duration, []
    run = loop.run(
        recipe,
        shortest=shortest,
        longest=longest,
        progress=lambda now: clock.append((now, time.process_time())),
    )
    times, spent = np.array([*clock, (np.inf, time.process_time())]).T
    samples = np.floor(times / TREE.sampling + 1e-6)
    return run, np.diff(spent[np.diff(samples, prepend=-1) > 0])


def excess(run: LoopRun) -> float:
    """How far a temperature is beyond its limit at worst, or beyond its start if that is worse."""
    values, worst = run.trajectory.values, 0.0
    for c in UNIT.model._conditions():
        if not c.at_end and "fed" not in c.low.names:
            gap = c.low.evaluate(values) - c.high.evaluate(values)
            worst = max(worst, gap.max() - max(gap[0], 0.0))
    return worst


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", nargs="?", type=int, default=1, choices=range(5))
    shared = parser.parse_args().peer
    recipe = optimize(UNIT, intervals=STEPS, starts=1).controls
    controllers = {"nominal": UNIT.controllers["nmpc"], "tree": TREE, "do-mpc": DoMpc()}
    seconds: dict[str, list[float]] = {name: [] for name in controllers}
    print("| dH, k0 | controller | K beyond a limit | hours | failed moves | median ms | mean ms |")
    print("|---|---|---|---|---|---|---|")
    for number, corner in enumerate(corners()):
        for name, controller in controllers.items():
            if name == "do-mpc" and number >= shared:
                continue
            run, moves = batch(controller, corner, recipe)
            moves = moves[1:]  # the first builds the solver
            if number < shared:
                seconds[name] += moves.tolist()
            where = ", ".join(f"{value:g}" for value in corner.values())
            unfinished = " (unfinished)" * any(violation.at_end for violation in run.violations)
            print(
                f"| {where} | {name} | {excess(run):.3f} | {run.duration:.2f}{unfinished} "
                f"| {run.failures} | {1e3 * np.median(moves):.0f} | {1e3 * moves.mean():.0f} |",
                flush=True,
            )
    for average in (statistics.median, statistics.mean) if shared else ():
        ours, theirs = (1e3 * average(seconds[name]) for name in ("tree", "do-mpc"))
        ratio = f"{ours:.0f} ms against do-mpc's {theirs:.0f} ms, a ratio of {ours / theirs:.2f}"
        print(f"The {average.__name__} move takes {ratio}.")


if __name__ == "__main__":
    main()
