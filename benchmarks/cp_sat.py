"""The peer of `shops.py`: textbook interval models for CP-SAT, with one worker.

    python benchmarks/cp_sat.py FILE SECONDS

FILE is a project as a net, or a plant in which each task runs once. Needs only OR-Tools.
"""

import json
import sys
from collections import defaultdict
from itertools import permutations
from pathlib import Path

from ortools.sat.python import cp_model


def project(model: cp_model.CpModel, net: dict) -> int:
    """Each activity is the transitions `start_N` and `end_N`. Returns the objective's scale."""
    moves = net["transitions"]
    pairs = [(moves[name], moves[f"end{name[5:]}"]) for name in moves if name.startswith("start")]
    horizon, filled, uses = sum(end["delay"] for _, end in pairs), {}, defaultdict(list)
    starts = [model.new_int_var(0, horizon, "") for _ in pairs]
    makespan = model.new_int_var(0, horizon, "")
    for time, (_, end) in zip(starts, pairs, strict=True):
        filled |= dict.fromkeys(end["produces"], time + end["delay"])
        model.add(makespan >= time + end["delay"])
    for time, (start, end) in zip(starts, pairs, strict=True):
        interval = model.new_fixed_size_interval_var(time, end["delay"], "")
        for place, tokens in start["consumes"].items():
            if place in end["produces"]:
                uses[place].append((interval, tokens))
            elif place in filled:
                model.add(time >= filled[place])
    for place, demands in uses.items():
        model.add_cumulative(*zip(*demands, strict=True), net["places"][place])
    model.minimize(makespan)
    return 1


def ways(task: dict) -> dict[str, dict]:
    units = task["units"]
    return units if isinstance(units, dict) else {u: {"duration": task["duration"]} for u in units}


def shop(model: cp_model.CpModel, plant: dict) -> int:
    tasks, units = plant["tasks"], plant["units"]
    durations = [way["duration"] for task in tasks.values() for way in ways(task).values()]
    scale = 1 if all(float(time).is_integer() for time in durations) else 1000
    setups = [c["duration"] for unit in units.values() for c in unit.get("changeovers", ())]
    horizon = round(scale * (sum(durations) + len(tasks) * max(setups, default=0)))
    spans, lines, costs = {}, defaultdict(dict), []
    for name, task in tasks.items():
        spans[name] = start, end = [model.new_int_var(0, horizon, "") for _ in range(2)]
        chosen = {unit: model.new_bool_var("") for unit in ways(task)}
        model.add_exactly_one(chosen.values())
        for unit, way in ways(task).items():
            least, on = round(scale * way["duration"]), chosen[unit]
            length = model.new_int_var(least, horizon, "") if task.get("hold") else least
            lines[unit][name] = model.new_optional_interval_var(start, length, end, on, ""), on
            costs.append(way.get("cost", 0) * on)
    made = {m: spans[name][1] for name, task in tasks.items() for m in task["produces"]}
    for name, task in tasks.items():
        for material in task["consumes"].keys() & made.keys():
            wait = spans[name][0] - made[material]
            model.add(wait == 0 if plant["materials"][material].get("storage") == 0 else wait >= 0)
    makespan = model.new_int_var(0, horizon, "")
    for order in plant["orders"]:
        model.add(made[order["material"]] <= makespan)
        if "due" in order:
            model.add(made[order["material"]] <= round(scale * order["due"]))
    for unit, line in lines.items():
        model.add_no_overlap(interval for interval, _ in line.values())
        gaps = {(c["from"], c["to"]): c["duration"] for c in units[unit].get("changeovers", ())}
        if gaps:
            sequence(model, line, spans, {pair: round(scale * gap) for pair, gap in gaps.items()})
    for_makespan = plant["objective"] == "makespan"
    model.minimize(makespan if for_makespan else sum(costs))
    return scale if for_makespan else 1


def sequence(model: cp_model.CpModel, line: dict, spans: dict, gaps: dict) -> None:
    nodes, arcs = {name: k for k, name in enumerate(line, 1)}, [(0, 0, model.new_bool_var(""))]
    for name, k in nodes.items():
        arcs += (0, k, model.new_bool_var("")), (k, 0, model.new_bool_var(""))
        arcs.append((k, k, ~line[name][1]))
    for one, other in permutations(line, 2):
        arcs.append((nodes[one], nodes[other], follows := model.new_bool_var("")))
        ready = spans[one][1] + gaps.get((one, other), 0)
        model.add(spans[other][0] >= ready).only_enforce_if(follows)
    model.add_circuit(arcs)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        raise SystemExit(__doc__)
    problem, model = json.loads(Path(sys.argv[1]).read_text()), cp_model.CpModel()
    scale = (project if "places" in problem else shop)(model, problem)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 1, float(sys.argv[2])
    found = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    print(solver.objective_value / scale if found else "nan")
