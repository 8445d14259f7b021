"""Kernels that ruin and recreate a partial order: they take jobs off their units, and put each back
where its longest path is least, pushing the others aside. Arcs may be negative, so this keeps zero
wait and blocking. Operation k enters its unit at the node 2k, and leaves at the node 2k + 1.
"""

import math

from ...runs._interface import MODULUS, called, next_state
from .graph import Graph
from .tables import EPSILON, NEVER, TIE_WEIGHT


def _uniform(g: Graph) -> float:
    g.status[0].random = next_state(g.status[0].random)
    return g.status[0].random / MODULUS


def _setup(g: Graph, before: int, option: int) -> float:
    if before < 0 or g.options[option].column < 0:
        return 0.0
    return g.setups[g.options[g.turns[before].option].row + g.options[option].column]


def _join(g: Graph, unit: int, before: int, after: int) -> None:
    if before >= 0:
        g.turns[before].after = after
        g.turns[before].setup = _setup(g, before, g.turns[after].option) if after >= 0 else 0.0
    else:
        g.machines[unit].first = after
    if after >= 0:
        g.turns[after].before = before


def _link(g: Graph, number: int, option: int, before: int) -> None:
    turn, chosen = g.turns[number], g.options[option]
    turn.option, turn.length, turn.longest = option, chosen.length, chosen.longest
    if chosen.unit >= 0:
        after = g.turns[before].after if before >= 0 else g.machines[chosen.unit].first
        _join(g, chosen.unit, before, number)
        _join(g, chosen.unit, number, after)


def _unlink(g: Graph, number: int) -> None:
    """Off its unit, an operation may have the length of any of its options."""
    turn = g.turns[number]
    if turn.option >= 0 and g.options[turn.option].unit >= 0:
        _join(g, g.options[turn.option].unit, turn.before, turn.after)
    turn.option = turn.before = turn.after = -1
    turn.length, turn.longest = NEVER, 0.0
    for k in range(turn.options, turn.options_end):
        turn.length = min(turn.length, g.options[k].length)
        turn.longest = max(turn.longest, g.options[k].longest)


def _raise(g: Graph, number: int, head: float) -> None:
    """Nodes that the sweep has passed go on the stack; the others wait for it."""
    node, status = g.nodes[number], g.status[0]
    if head <= node.head + EPSILON:
        return
    if status.trailing:
        g.trail[status.trail].node, g.trail[status.trail].head = number, node.head
        status.trail += 1
    node.head, status.path = head, max(status.path, head + node.tail)
    if number == status.origin or head > node.latest + EPSILON or status.trail + 9 > len(g.trail):
        status.path = NEVER
        status.trailing = 0
    if not node.waits:
        node.waits = 1
        if node.place <= status.sweep or node.moving:
            g.stack[status.stack], status.stack = number, status.stack + 1


@called
def _push(g: Graph, until: int, limit: float) -> bool:
    """Pass the raised heads on, up to a place in the order. False if a path passes the `limit`."""
    status, steps = g.status[0], 0
    while status.path <= limit and steps < 40 * len(g.nodes):
        if status.stack:
            status.stack -= 1
            number = g.stack[status.stack]
        else:
            while status.sweep < until and not g.nodes[g.order[status.sweep + 1]].waits:
                status.sweep += 1
            if status.sweep >= until:
                status.effort += steps
                return True
            status.sweep += 1
            number = g.order[status.sweep]
        node, steps = g.nodes[number], steps + 1
        node.waits = 0
        for k in range(node.later, node.later_end):
            _raise(g, g.arcs[k].node, node.head + g.arcs[k].lag)
        if number < 2 * len(g.turns):
            turn = g.turns[number // 2]
            if number % 2 == 0:
                _raise(g, number + 1, node.head + turn.length)
            else:
                _raise(g, number - 1, node.head - turn.longest)
                if turn.after >= 0:
                    _raise(g, 2 * turn.after, node.head + turn.setup)
    status.effort += steps
    return False


def _opens(g: Graph, number: int) -> float:
    option = g.turns[number // 2].option if number < 2 * len(g.turns) else -1
    return (
        g.machines[g.options[option].unit].opens
        if option >= 0 and g.options[option].unit >= 0
        else 0.0
    )


@called
def _heads(g: Graph, limit: float) -> bool:
    """Work out all earliest times, and the makespan as the status's `path`. Then sort the nodes."""
    status = g.status[0]
    status.sweep = status.origin = -1
    status.stack = status.trailing = status.trail = 0
    status.path = 0.0
    for number in range(len(g.nodes)):
        node = g.nodes[number]
        node.head, node.tail, node.waits = max(node.earliest, _opens(g, number)), 0.0, 1
        status.path = max(status.path, node.head)
    if not _push(g, len(g.nodes) - 1, limit):
        return False
    for place in range(1, len(g.nodes)):
        number, k = g.order[place], place
        while k > 0 and g.nodes[g.order[k - 1]].head > g.nodes[number].head:
            g.order[k], k = g.order[k - 1], k - 1
        g.order[k] = number
        status.effort += (place - k) // 8
    for place in range(len(g.nodes)):
        g.nodes[g.order[place]].place = place
    return True


def _lengthen(g: Graph, number: int, tail: float, place: int) -> None:
    node = g.nodes[number]
    if tail > node.tail + EPSILON:
        node.tail = tail
        if node.place >= place and not node.waits:
            g.stack[g.status[0].stack], node.waits = number, 1
            g.status[0].stack += 1


def _tails(g: Graph) -> None:
    status = g.status[0]
    for place in range(len(g.nodes) - 1, -1, -1):
        g.stack[0], status.stack = g.order[place], 1
        while status.stack:
            status.stack -= 1
            status.effort += 1
            number = g.stack[status.stack]
            node = g.nodes[number]
            node.waits = 0
            for k in range(node.later_end, node.earlier_end):
                _lengthen(g, g.arcs[k].node, node.tail + g.arcs[k].lag, place)
            if number < 2 * len(g.turns):
                turn = g.turns[number // 2]
                if number % 2:
                    _lengthen(g, number - 1, node.tail + turn.length, place)
                else:
                    _lengthen(g, number + 1, node.tail - turn.longest, place)
                    if turn.before >= 0:
                        _lengthen(
                            g, 2 * turn.before + 1, node.tail + g.turns[turn.before].setup, place
                        )


def _list_choices(g: Graph, depth: int, number: int, limit: float, best: float) -> None:
    """Each turn on each unit in which an operation could still beat the `best`."""
    level, turn, status = g.levels[depth], g.turns[number], g.status[0]
    enter, leave, count = g.nodes[2 * number], g.nodes[2 * number + 1], level.choices
    whole = max(enter.tail, level.tail)
    for option in range(turn.options, turn.options_end):
        unit, length, before = g.options[option].unit, g.options[option].length, -1
        after = g.machines[unit].first if unit >= 0 else -1
        while count < len(g.choices):
            added, ready = _setup(g, before, option), g.machines[unit].opens if unit >= 0 else 0.0
            start = max(enter.head, g.nodes[2 * before + 1].head + added if before >= 0 else ready)
            end, tail = max(leave.head, start + length), leave.tail
            if start + whole > min(limit, best) or end > leave.latest + EPSILON:
                break
            if after >= 0:
                column = g.options[g.turns[after].option].column
                onward = g.setups[g.options[option].row + column] if column >= 0 else 0.0
                tail = max(tail, onward + g.nodes[2 * after].tail)
                added += onward - (g.turns[before].setup if before >= 0 else 0.0)
            path = max(level.path, end + tail, start + whole)
            extra = level.extra + status.busy_weight * max(0.0, added + length - turn.length)
            if path <= limit and path + extra < best and _uniform(g) > status.blink:
                choice = g.choices[count]
                choice.option, choice.before = option, before
                choice.path, choice.extra = path, extra
                choice.rank = path + extra + TIE_WEIGHT * (end + tail) * (1 + _uniform(g))
                count += 1
            status.effort += 1
            if after < 0:
                break
            before, after = after, g.turns[after].after
    level.choices_end = g.levels[depth + 1].choices = count


def _take_back(g: Graph, mark: int) -> None:
    status = g.status[0]
    for k in range(status.trail):
        g.nodes[g.trail[k].node].waits = 0
    for k in range(status.trail - 1, mark - 1, -1):
        g.nodes[g.trail[k].node].head = g.trail[k].head
    status.trail, status.stack = mark, 0


def _try(g: Graph, depth: int, number: int, option: int, before: int, limit: float) -> bool:
    """Give an operation a turn. Heads are passed on only as far as they could come back to its
    job; beyond that, the tails tell what they lead to."""
    status, level = g.status[0], g.levels[depth]
    until, status.sweep, status.origin, status.trailing = level.swept, level.swept, -1, 1
    if before >= 0:
        time = g.nodes[2 * before + 1].head + status.margin
        until = max(until, g.nodes[2 * before + 1].place)
        while until + 1 < len(g.nodes) and g.nodes[g.order[until + 1]].head <= time:
            until += 1
    for k in range(status.trail):
        node = g.nodes[g.trail[k].node]
        node.waits = int(node.place > level.swept and not node.moving)
    g.levels[depth + 1].swept = until
    for stage in range(3):
        turn = g.turns[number]
        if stage == 1:
            _link(g, number, option, before)
            after, turn.after, status.origin = turn.after, -1, 2 * before + 1 if before >= 0 else -1
            ready = g.nodes[2 * before + 1].head + g.turns[before].setup if before >= 0 else 0.0
            _raise(g, 2 * number, max(ready, _opens(g, 2 * number)))
            _raise(g, 2 * number, g.nodes[2 * number + 1].head - turn.longest)
            _raise(g, 2 * number + 1, g.nodes[2 * number].head + turn.length)
            kept = _push(g, until, limit)
            turn.after = after
        else:
            if stage and turn.after >= 0:
                status.origin = 2 * number + 1
                _raise(g, 2 * turn.after, g.nodes[2 * number + 1].head + turn.setup)
            kept = _push(g, until, limit)
        if not kept:
            return False
    return True


def _next_tail(g: Graph, depth: int, number: int, following: int) -> float:
    """What is sure to come after the next operation's start, if that holds this one back."""
    turn, node, found = g.turns[number], g.nodes[2 * following], 0.0
    tail = g.levels[depth].tail - turn.longest
    if turn.after >= 0:
        tail = max(tail, turn.setup + g.nodes[2 * turn.after].tail)
    for k in range(node.later, node.later_end):
        if g.arcs[k].node == 2 * number + 1:
            found = max(found, tail + g.arcs[k].lag)
    return found


def _insert(g: Graph, job: int, limit: float) -> bool:
    """Branch and bound over the turns of a job's operations, for some steps."""
    status, first, count = g.status[0], g.jobs[job].first, g.jobs[job].count
    best, depth, tries = NEVER, 0, 0
    for k in range(first, first + count):
        g.nodes[2 * g.members[k]].moving = g.nodes[2 * g.members[k] + 1].moving = 1
    root = g.levels[0]
    root.trail, root.choices, root.swept, root.path, root.extra = 0, 0, -1, 0.0, 0.0
    _list_choices(g, 0, g.members[first], limit, best)
    while depth >= 0:
        level, number, pick = g.levels[depth], g.members[first + depth], -1
        _unlink(g, number)
        _take_back(g, level.trail)
        for k in range(level.choices, level.choices_end if tries < status.tries * count else 0):
            promising = g.choices[k].path + g.choices[k].extra < best - EPSILON
            if promising and (pick < 0 or g.choices[k].rank < g.choices[pick].rank):
                pick = k
        if pick < 0:
            depth -= 1
            continue
        choice, tries = g.choices[pick], tries + 1
        status.path, choice.path, status.effort = choice.path, NEVER, status.effort + 8
        cutoff = min(limit, best - choice.extra - EPSILON)
        if not _try(g, depth, number, choice.option, choice.before, cutoff):
            continue
        level.option, level.before = choice.option, choice.before
        if depth + 1 == count:
            best = status.path + choice.extra
            for k in range(count):
                g.levels[k].best_option = g.levels[k].option
                g.levels[k].best_before = g.levels[k].before
        else:
            depth += 1
            below = g.levels[depth]
            below.trail, below.path, below.extra = status.trail, status.path, choice.extra
            below.tail = _next_tail(g, depth - 1, number, g.members[first + depth])
            _take_back(g, status.trail)
            _list_choices(g, depth, g.members[first + depth], limit, best)
    for k in range(count):
        number = g.members[first + k]
        g.nodes[2 * number].moving = g.nodes[2 * number + 1].moving = 0
        if best < NEVER:
            _link(g, number, g.levels[k].best_option, g.levels[k].best_before)
    return best < NEVER


def _save(g: Graph, best: bool) -> None:
    for number in range(len(g.turns)):
        turn = g.turns[number]
        turn.kept_option, turn.kept_before = turn.option, turn.before
        turn.kept_start = g.nodes[2 * number].head
        turn.best_option = turn.option if best else turn.best_option
    for number in range(len(g.nodes) if best else 0):
        g.nodes[number].best = g.nodes[number].head


def _restore(g: Graph) -> None:
    for unit in range(len(g.machines)):
        g.machines[unit].first = -1
    for number in range(len(g.turns)):
        turn = g.turns[number]
        chosen = g.options[turn.kept_option]
        turn.option, turn.length, turn.longest = turn.kept_option, chosen.length, chosen.longest
        turn.before = turn.after = -1
    for number in range(len(g.turns)):
        if g.options[g.turns[number].option].unit >= 0:
            _join(g, g.options[g.turns[number].option].unit, g.turns[number].kept_before, number)


def _ruin(g: Graph) -> int:
    """Take some jobs off their units: any, or those that are near the first in time."""
    status, jobs = g.status[0], len(g.jobs)
    count = min(jobs, 1 + int(status.most_jobs * _uniform(g)))
    rivals = 1 if _uniform(g) < 0.5 else 4
    for k in range(count):
        nearest, distance = k, NEVER
        for _ in range(rivals if k else 1):
            other = k + int(_uniform(g) * (jobs - k))
            times = (
                g.members[g.jobs[g.shuffled[other]].first],
                g.members[g.jobs[g.shuffled[0]].first],
            )
            apart = abs(g.turns[times[0]].kept_start - g.turns[times[1]].kept_start)
            if apart < distance:
                nearest, distance = other, apart
        g.shuffled[k], g.shuffled[nearest] = g.shuffled[nearest], g.shuffled[k]
        job = g.jobs[g.shuffled[k]]
        for member in range(job.first, job.first + job.count):
            _unlink(g, g.members[member])
    return count


def recreate(g: Graph, temperature: float, target: float, effort: int) -> None:
    """Anneal over ruins, until so much `effort` is spent or a makespan meets the `target`."""
    status = g.status[0]
    status.effort = 0
    while status.effort < effort and status.best > target:
        _restore(g)
        count, limit = _ruin(g), status.current - temperature * math.log(_uniform(g)) + EPSILON
        status.busy_weight = 0.0 if _uniform(g) < 0.5 else _uniform(g)
        status.effort += len(g.nodes)
        for k in range(count + 1):
            if not _heads(g, limit):
                break
            if k == count:
                status.current = status.path
                _save(g, status.path < status.best - EPSILON)
                status.best = min(status.best, status.path)
                break
            _tails(g)
            if not _insert(g, g.shuffled[k], limit):
                break
