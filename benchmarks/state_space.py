"""State spaces beside a plain Python search over a set of tuples, and the memory of a large one.

Net files given as arguments are measured too.
"""

import multiprocessing
import resource
import sys
import time
from collections import deque
from pathlib import Path

from petriplant.petri import Net, Transition, analyze, load_net

REPEATS = 3
LARGE = 10_000_000


def step(inputs: str, outputs: str) -> Transition:
    return Transition(
        consumes=dict.fromkeys(inputs.split(), 1), produces=dict.fromkeys(outputs.split(), 1)
    )


def net_of(name: str, tokens: dict[str, int], steps: list[Transition]) -> Net:
    places = {place: 0 for spec in steps for place in spec.consumes | spec.produces} | tokens
    return Net(name=name, places=places, transitions={f"t{k}": s for k, s in enumerate(steps)})


def philosophers(count: int) -> Net:
    """Each takes either fork first: 3^count markings of many places with a token at most."""
    steps, tokens = [], {}
    for k in range(count):
        left, right = f"fork{k}", f"fork{(k + 1) % count}"
        tokens |= {left: 1, f"thinks{k}": 1}
        steps += [
            step(f"thinks{k} {left}", f"has_left{k}"),
            step(f"thinks{k} {right}", f"has_right{k}"),
            step(f"has_left{k} {right}", f"eats{k}"),
            step(f"has_right{k} {left}", f"eats{k}"),
            step(f"eats{k}", f"thinks{k} {left} {right}"),
        ]
    return net_of(f"{count} philosophers", tokens, steps)


def ring(stations: int, parts: int) -> Net:
    """Few places with many tokens."""
    steps = [step(f"at{k}", f"at{(k + 1) % stations}") for k in range(stations)]
    return net_of(f"{parts} parts on a ring of {stations}", {"at0": parts}, steps)


def buffers(stages: int, size: int) -> Net:
    """A line of machines with a buffer after each."""
    steps, tokens = [step(f"full{stages - 1}", f"free{stages - 1}")], {}
    for k in range(stages):
        tokens |= {f"idle{k}": 1, f"free{k}": size}
        taken, freed = (f"full{k - 1}", f"free{k - 1}") if k else ("", "")
        steps.append(step(f"idle{k} {taken}", f"busy{k} {freed}"))
        steps.append(step(f"busy{k} free{k}", f"idle{k} full{k}"))
    return net_of(f"{stages} machines with buffers of {size}", tokens, steps)


def plain_search(net: Net) -> int:
    """The peer: breadth first, with sparse arcs. It counts the markings and does nothing else."""
    index = {place: p for p, place in enumerate(net.places)}
    moves = [
        (
            [(index[place], weight) for place, weight in spec.consumes.items()],
            [(index[place], weight) for place, weight in spec.inhibited_by.items()],
            [(index[place], weight) for place, weight in spec.produces.items()],
        )
        for spec in net.transitions.values()
    ]
    start = tuple(net.places.values())
    seen, queue = {start}, deque([start])
    while queue:
        marking = queue.popleft()
        for inputs, inhibitors, outputs in moves:
            for p, weight in inputs:
                if marking[p] < weight:
                    break
            else:
                if inhibitors and any(marking[p] >= weight for p, weight in inhibitors):
                    continue
                counts = list(marking)
                for p, weight in inputs:
                    counts[p] -= weight
                for p, weight in outputs:
                    counts[p] += weight
                if (successor := tuple(counts)) not in seen:
                    seen.add(successor)
                    queue.append(successor)
    return len(seen)


def compare(net: Net) -> str:
    runs = [analyze(net) for _ in range(REPEATS)]
    if not runs[0].complete:
        raise SystemExit(f"{net.name}: {runs[0].reason}.")
    began = time.perf_counter()
    if plain_search(net) != runs[0].markings:
        raise SystemExit(f"{net.name}: the counts differ.")
    its, ours = time.perf_counter() - began, sorted(run.seconds for run in runs)[REPEATS // 2]
    return f"| {net.name} | {runs[0].markings:,} | {ours:.3f} | {its:.2f} | {its / ours:.0f} |"


def large(net: Net) -> str:
    """To be run in a fresh process, whose peak memory includes Python and numba."""
    analysis = analyze(net, max_markings=LARGE)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / 1e6 * (1 if sys.platform == "darwin" else 1024)
    cells = f"{len(net.places)} | {analysis.markings:,} | {analysis.seconds:.1f} | {megabytes:.0f}"
    return f"| {net.name} | {cells} |"


def main() -> None:
    print("| net | places | markings | seconds | peak MB |\n|---|---|---|---|---|")
    for net in (philosophers(15), ring(8, 32), philosophers(100)):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            print(pool.apply(large, [net]), flush=True)
    print("\n| net | markings | seconds | plain Python | times as fast |\n|---|---|---|---|---|")
    given = [load_net(path, timed=False).replace(name=Path(path).stem) for path in sys.argv[1:]]
    for net in (philosophers(11), ring(6, 30), buffers(6, 3), *given):
        print(compare(net), flush=True)


if __name__ == "__main__":
    main()
