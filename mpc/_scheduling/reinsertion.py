"""Ruin and recreate on a run's partial order: whole jobs change their positions on the units."""

import random
from collections import defaultdict
from itertools import accumulate

from ...petri._interface import TIME_EPS, Lot
from ...runs._interface import Budget, Runner, as_arrays, blank, column, first_state, record
from .graph import Choice, Graph, Job, Level, Link, Machine, Node, Option, Progress, Raised, Turn
from .parameters import PARAMETERS
from .partial_order import PartialOrder
from .reinsertion_kernels import recreate
from .tables import NEVER

_LONGEST_JOB = 24
"""More operations than this that hang together are cut into several jobs."""


class Reinsertion:
    def __init__(self, order: PartialOrder, rng: random.Random) -> None:
        self._order, self._runner = order, Runner(large=True)
        self._reported = max(order.times)
        self._nodes, arcs = self._numbered()
        times = [0.0] * (1 + max(2 * len(order.operations) - 1, *self._nodes))
        for node, time in zip(self._nodes, order.times, strict=True):
            times[node] = time
        for k, operation in enumerate(order.operations):
            times[2 * k : 2 * k + 2] = order.times[operation.enter], order.times[operation.leave]
        nodes, links = self._linked(len(times), arcs)
        options, turns, setups = self._turns(times)
        jobs = self._jobs(arcs, times)
        lengths = [operation.modes[0][1] for operation in order.operations]
        self._length = sum(lengths) / len(lengths)
        longest = max(sum(lengths[k] for k in job) for job in jobs)
        reaches_back = any(
            lag <= 0 and times[a] >= times[b] and a // 2 > b // 2 for a, b, lag in arcs
        )
        size = len(lengths) / len(jobs)
        status = Progress(first_state(rng), self._reported, self._reported)
        status.most_jobs = round(PARAMETERS.most_jobs * (1 + 1 / size))
        status.tries, status.blink = PARAMETERS.tries, PARAMETERS.blink
        status.margin = PARAMETERS.margin * longest * reaches_back
        sequence = sorted(range(len(times)), key=times.__getitem__)
        for place, node in enumerate(sequence):
            nodes[node].place = place
        firsts = accumulate(map(len, jobs), initial=0)
        graph = Graph(
            [status],
            nodes,
            links,
            options,
            turns,
            [Machine(max(0.0, unit.left)) for unit in order.net.units],
            setups,
            list(map(Job, firsts, map(len, jobs))),
            [member for job in jobs for member in job],
            list(range(len(jobs))),
            sequence,
            blank(int, len(times) + 1, False),
            blank(Raised, 1000 + 20 * len(times), False),
            blank(Level, _LONGEST_JOB + 2, False),
            blank(Choice, _LONGEST_JOB * (len(turns) + len(order.net.units) + 1), False),
        )
        self._graph = as_arrays(graph)

    def _numbered(self) -> tuple[list[int], list[tuple[int, int, float]]]:
        """The node of each firing, and the arcs. One that several operations share has a node for
        each, which are tied together."""
        order, nodes, arcs = self._order, dict[int, int](), list[tuple[int, int, float]]()
        ends = [firing for each in order.operations for firing in (each.enter, each.leave)]
        for node, firing in enumerate(ends):
            if (first := nodes.setdefault(firing, node)) != node:
                arcs += (first, node, 0.0), (node, first, 0.0)
        others = (firing for firing in range(len(order.times)) if firing not in nodes)
        nodes |= {firing: node for node, firing in enumerate(others, len(ends))}
        arcs += ((nodes[a], nodes[b], lag) for a, b, lag in sorted({*order.lags, *order.flows}))
        return [nodes[firing] for firing in range(len(order.times))], arcs

    def _linked(
        self, count: int, arcs: list[tuple[int, int, float]]
    ) -> tuple[list[Node], list[Link]]:
        later, earlier = (defaultdict[int, list[Link]](list) for _ in range(2))
        for first, second, lag in arcs:
            later[first].append(Link(second, lag))
            earlier[second].append(Link(first, lag))
        nodes, links = [], list[Link]()
        for k in range(count):
            ends = accumulate((len(later[k]), len(earlier[k])), initial=len(links))
            nodes.append(Node(0.0, NEVER, *ends))
            links += later[k] + earlier[k]
        for firing, node in enumerate(self._nodes):
            nodes[node].earliest = self._order.earliest[firing]
            nodes[node].latest = min(self._order.latest[firing], NEVER)
        return nodes, links

    def _turns(self, times: list[float]) -> tuple[list[Option], list[Turn], list[float]]:
        operations, units = self._order.operations, self._order.net.units
        setups, firsts = list[float](), dict[int, int]()
        for number, unit in enumerate(units):
            if unit.setup_times.any():
                firsts[number] = len(setups)
                setups += unit.setup_times.ravel().tolist()
        options, turns, last = list[Option](), list[Turn](), dict[int, int]()
        for k, operation in enumerate(operations):
            first = len(options)
            for mode, length, spare in operation.modes:
                options.append(Option(mode.unit, length, min(length + spare, NEVER), 0, -1))
                if mode.unit in firsts:
                    row = firsts[mode.unit] + mode.colour * units[mode.unit].setup_times.shape[1]
                    options[-1].row, options[-1].column = row, mode.colour
            turns.append(Turn(first, len(options), first, -1, times[2 * k], first))
        for k in sorted(range(len(turns)), key=lambda k: times[2 * k] + times[2 * k + 1]):
            machine = options[turns[k].kept_option].unit
            turns[k].kept_before, last[machine] = last.get(machine, -1), k
        return options, turns, setups

    def _jobs(self, arcs: list[tuple[int, int, float]], times: list[float]) -> list[list[int]]:
        """Arcs join their ends' jobs, the tightest first, as long as a job stays short."""
        count = len(self._order.operations)
        job_of = [[node // 2] if node < 2 * count else [] for node in range(len(times))]
        owner = [node - node % 2 if node < 2 * count else node for node in range(len(times))]

        def root(node: int) -> int:
            while owner[node] != node:
                node = owner[node]
            return node

        for first, second, _ in sorted(arcs, key=lambda arc: abs(times[arc[1]] - times[arc[0]])):
            one, other = root(first), root(second)
            if one != other and len(job_of[one]) + len(job_of[other]) <= _LONGEST_JOB:
                owner[other] = one
                job_of[one] += job_of[other]
        jobs = (job_of[node] for node in range(len(times)) if owner[node] == node and job_of[node])
        return [sorted(job, key=lambda k: times[2 * k : 2 * k + 2]) for job in jobs]

    def improve(
        self, temperature: float, target: float, work: float, budget: Budget
    ) -> list[Lot] | None:
        """Anneal at a `temperature` in mean lengths of an operation. Returns the best lots, if
        new."""
        graph, effort = self._graph, int(work * PARAMETERS.steps_per_work)
        self._runner(
            recreate, graph, temperature * self._length, max(target, 0.0) + TIME_EPS, effort
        )
        status = record(graph.status)
        budget.spend(status.effort / PARAMETERS.steps_per_work)
        if status.best >= self._reported:
            return None
        self._reported, every = float(status.best), slice(None)
        times = column(graph.nodes, "best", every)
        firsts, chosen = (column(graph.turns, name, every) for name in ("options", "best_option"))
        options = [option - first for option, first in zip(chosen, firsts, strict=True)]
        return self._order.with_times([times[node] for node in self._nodes], options)
