"""The firing rule written once more, plainly, and Dijkstra's search over every timed state."""

import heapq
import math
from itertools import count


def degree(transition, marking):
    if any(marking[place] >= limit for place, limit in transition.inhibited_by.items()):
        return 0
    return min((marking[p] // weight for p, weight in transition.consumes.items()), default=1)


def opening(net):
    """The marking, and for each transition the time left on each of its clocks."""
    clocks = {name: (t.delay,) * degree(t, net.places) for name, t in net.transitions.items()}
    return dict(net.places), clocks


def fired(net, marking, clocks, name, wait):
    """The marking and the clocks after `name` fires, `wait` from now."""
    transition, clocks = net.transitions[name], clocks | {name: clocks[name][1:]}
    taken = {p: tokens - transition.consumes.get(p, 0) for p, tokens in marking.items()}
    after = {p: tokens + transition.produces.get(p, 0) for p, tokens in taken.items()}
    renewed = {}
    for other, t in net.transitions.items():
        kept = clocks[other][: min(degree(t, taken), degree(t, after))]
        fresh = (t.delay,) * (degree(t, after) - len(kept))
        renewed[other] = tuple(max(0, left - wait) for left in kept) + fresh
    return after, renewed


def allowed(net, marking):
    return not any(c.evaluate({p: float(n) for p, n in marking.items()}) for c in net.forbid)


def hazard_rate(net, marking):
    failures = (t for t in net.transitions.values() if not t.controllable)
    return sum((t.rate or math.inf) * n for t in failures if (n := degree(t, marking)))


def at_goal(net, marking):
    return all(marking[place] == tokens for place, tokens in net.goal.items())


def least_makespan(net, robust=False):
    """None if no run reaches the goal. The net must be bounded."""
    order, seen = count(), set()
    queue = [(0, next(order), *opening(net))]
    while queue:
        time, _, marking, clocks = heapq.heappop(queue)
        key = (*marking.values(), *clocks.values())
        if key in seen or not allowed(net, marking) or (robust and hazard_rate(net, marking)):
            continue
        seen.add(key)
        if at_goal(net, marking):
            return time
        for name, transition in net.transitions.items():
            if transition.controllable and clocks[name]:
                wait = clocks[name][0]
                state = fired(net, marking, clocks, name, wait)
                heapq.heappush(queue, (time + wait, next(order), *state))
    return None


def risk_front(net, latest):
    """For whole delays: the least hazard, at each makespan up to `latest` at which it falls.

    It steps from hour to hour, so it also tries every way of holding a transition back.
    """
    front, states = {}, {0: (0.0, *opening(net))}
    for hour in range(latest + 1):
        pending, states = list(states.values()), {}
        while pending:
            hazard, marking, clocks = entry = pending.pop()
            key = (*marking.values(), *clocks.values())
            if not allowed(net, marking) or states.get(key, [math.inf])[0] <= hazard:
                continue
            if at_goal(net, marking):
                if hazard < min(front.values(), default=math.inf) - 1e-9:
                    front[hour] = hazard
                continue
            states[key] = entry
            for name, transition in net.transitions.items():
                if transition.controllable and clocks[name][:1] == (0,):
                    pending.append((hazard, *fired(net, marking, clocks, name, 0)))
        for key, (hazard, marking, clocks) in states.items():
            later = {
                name: tuple(max(0, left - 1) for left in lefts) for name, lefts in clocks.items()
            }
            states[key] = hazard + hazard_rate(net, marking), marking, later
    return front
