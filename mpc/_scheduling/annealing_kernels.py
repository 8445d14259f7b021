"""Kernels of the list search: annealing over lists that are changed, repaired and placed."""

import math

from ...petri._interface import COST_EPS
from ...runs._interface import called, many_tables
from .group_kernels import clear, common_start, place_list
from .list_kernels import append, below, copy_list, row_of, uniform
from .memory import BEST, CURRENT, DRAFT, MOVES, PLACED, TRIAL, Memory, Score, Tally
from .move_kernels import DROP, POSTPONE, REASSIGN, RESIZE, SWAP, change
from .repair_kernels import repair, trim
from .stock_kernels import account, serve_demands
from .tables import EPSILON, NEVER, Tables
from .tank_kernels import uncovered, vacate
from .timeline_kernels import deliver
from .trail_kernels import end_of, undo
from .waiting_kernels import freshen

ANNEAL, PERTURB, ADOPT, RESUME = range(4)
"""What `anneal` is asked to do: search; make one move, whatever it costs; take DRAFT as it is; or
go back to BEST."""
_PASSES = 8
_FRESHENINGS = 5
"""A list is placed so often again, with later releases for the lots whose outputs expire."""
_PACE = 0.03
"""The temperature falls by this share with each worse list that is accepted."""
_SAME_COST = 1e-7
"""A move that changes the cost by less is neither a gain nor a loss."""
_LOWEST_TEMPERATURE = 1e-9


@called
def _settle(net: Tables, m: Memory, source: int, tally: Tally) -> None:
    """Add what the timed places cost and break. What goes stale is put off in the `source`."""
    for place in range(len(net.places)):
        if net.places[place].timed and net.places[place].demands_end > net.places[place].demands:
            serve_demands(net, m, place, tally, m.scores[1])
    end = net.facts[0].horizon if net.facts[0].horizon < NEVER else tally.makespan
    for place in range(len(net.places)):
        row = net.places[place]
        if row.timed:
            account(net, m, place, end, tally)
        if row.tanks_end > row.tanks and row.doubtful:
            vacate(net, m, place, 0.0)
    for place in range(len(net.places) if len(net.tanks) else 0):
        if net.places[place].tanks_end > net.places[place].tanks and net.places[place].doubtful:
            tally.violation += uncovered(net, m, place, 0.0, end)
    tally.violation += m.status[0].full
    if m.status[0].stale:
        m.status[0].stale = int(freshen(net, m, source, end))


def _score(net: Tables, m: Memory, source: int) -> None:
    """That of PLACED, once the demands have taken what they can. It was placed from `source`."""
    facts, count, score = net.facts[0], m.lengths[PLACED], m.scores[1]
    placed, tally = m.tallies[count], m.tallies[count + 1]
    tally.cost, tally.violation, score.short, left = placed.cost, placed.violation, 0.0, 0.0
    tally.makespan, m.status[0].stale = placed.makespan, 0
    if facts.timed:
        _settle(net, m, source, tally)
    for number in range(len(net.demands)):
        demand, owed = net.demands[number], m.owed[number]
        if facts.timed and net.places[demand.place].timed:
            continue
        if number == net.places[demand.place].demands:
            left = m.events[end_of(m, demand.place) - 1].level
        amount = min(owed, left)
        if amount > EPSILON and (demand.late_cost or demand.closes < NEVER):
            deliver(net, m, number, amount, tally)
            amount = owed - m.owed[number]
            m.status[0].effort += 1
        left, owed = left - amount, owed - amount
        if owed > 10 * EPSILON and demand.forfeit < NEVER:
            tally.cost += demand.forfeit * owed
        elif owed > 10 * EPSILON:
            score.short += owed / demand.amount
    undo(m, placed.trail)
    score.cost = tally.makespan if facts.for_makespan else tally.cost
    score.violation = (
        tally.violation + max(0.0, placed.hazard - facts.most_hazard) / facts.failure_rate
    )
    # For a makespan it is a sum, since needless early lots would lower a mean.
    score.flow_time = placed.ends / (m.status[0].lots if facts.for_makespan else max(1, count))
    score.flow_time += m.status[0].load_weight * placed.cost


def _pinned_first(net: Tables, m: Memory) -> None:
    m.lengths[TRIAL] = 0
    for pinned in range(1, -1, -1):
        for position in range(m.lengths[DRAFT]):
            row = row_of(net, m, DRAFT, position)
            activity = m.entries[row].activity
            if (activity >= 0 and net.activities[activity].pinned == 1) == (pinned == 1):
                append(net, m, row, TRIAL)


def _evaluate(net: Tables, m: Memory, limit: float) -> int:
    """Repair, place and score DRAFT. Returns 0 if it is nothing new, and -1 if it is sure to pass
    the `limit`; it then has no score."""
    policy, source = m.policy[0], DRAFT
    if net.facts[0].pinned:
        _pinned_first(net, m)
        source = TRIAL
    attempts, freshenings, repairs = 0, 0, _PASSES
    while True:
        for count in range(repairs):
            policy.grow *= count < _PASSES - 2
            again = repair(net, m, source, DRAFT + TRIAL - source)
            source, policy.enlarge = DRAFT + TRIAL - source, 0
            policy.reach = max(policy.reach, m.status[0].reach)
            if not again and policy.trim:
                again, policy.trim = trim(net, m, source), 0
            if not again:
                break
        count = m.lengths[source]
        if limit < NEVER and count == m.lengths[CURRENT] == common_start(net, m, source, CURRENT):
            return 0
        dropped = place_list(net, m, source, limit)
        if dropped < 0:
            return -1
        if dropped and attempts < 2:
            copy_list(net, m, PLACED, source)  # what only served the dropped lots goes too
            policy.create = policy.grow = 0.0
            policy.trim, attempts, repairs = 1, attempts + 1, _PASSES
            continue
        _score(net, m, source)
        if not m.status[0].stale or freshenings == _FRESHENINGS:
            return 1
        freshenings, repairs = freshenings + 1, _PASSES * m.status[0].again
        policy.grow = 0.0


def _some_move(m: Memory) -> int:
    """Moves that have gained more often are tried more often."""
    chosen, total = 0, 0.0
    for move in range(MOVES):
        record = m.moves[move]
        if move == POSTPONE and not record.weight:  # no draw, so that a plain net keeps its answers
            continue
        weight = record.weight * math.sqrt((record.gains + 1) / (record.tries + 50))
        total += weight
        chosen = move if uniform(m) * total < weight else chosen
    return chosen


def _draw_policy(net: Tables, m: Memory, move: int) -> None:
    policy, count = m.policy[0], m.lengths[CURRENT]
    resizes = m.moves[RESIZE].weight > 0
    policy.reach = 0 if move >= RESIZE and uniform(m) < 0.3 else count
    policy.grow, policy.full = 1.0 * (uniform(m) < 0.6), 1.0 * (uniform(m) < 0.5)
    policy.create = 1.0 * (uniform(m) < (0.4 if move == DROP else 0.85))
    policy.shrink = 0.5 * below(m, 3) * (uniform(m) < (0.6 if move >= RESIZE else 0.2))
    policy.enlarge = 1 + below(m, count) if resizes and move >= RESIZE and uniform(m) < 0.15 else 0
    policy.trim = int((move >= RESIZE or move in (SWAP, REASSIGN)) and uniform(m) < 0.8)
    policy.free, policy.fills = int(uniform(m) < 0.6), int(uniform(m) < 0.8)
    policy.busy_weight = 3 * uniform(m) ** 2
    policy.cost_weight = (
        0.0 if net.facts[0].for_makespan else m.status[0].cost_weight * 30 ** (2 * uniform(m) - 1)
    )
    policy.strict = int(m.scores[0].violation == 0 and uniform(m) < m.status[0].strictness)
    policy.top_up, policy.wary = 1, 0
    policy.cuts_stale = int(net.facts[0].timed and uniform(m) < 0.5)


def _penalised(m: Memory, score: Score) -> float:
    return score.cost + m.status[0].penalty * score.violation


def _adapt(m: Memory, move: int, rise: float, accepted: bool) -> None:
    """Steer the temperature, the penalty and the choice of moves by how a move has done."""
    status, record = m.status[0], m.moves[move]
    if rise > _SAME_COST:
        status.temperature *= 1 + _PACE * (status.acceptance - accepted)
        status.temperature = min(max(status.temperature, _LOWEST_TEMPERATURE), 1e9)
    record.tries, record.gains = record.tries + 1, record.gains + (rise < -_SAME_COST)
    if record.tries > 3000:
        record.tries, record.gains = record.tries / 2, record.gains / 2
    status.turn += 1
    if status.turn % 20 == 0:
        factor = 1.04 if m.scores[0].violation > 0 else 0.98
        status.penalty = min(
            max(status.penalty * factor, status.least_penalty), 1e6 * status.least_penalty
        )


def _accept(net: Tables, m: Memory) -> None:
    old, new = m.scores[0], m.scores[1]
    old.short, old.cost, old.violation, old.flow_time = (
        new.short,
        new.cost,
        new.violation,
        new.flow_time,
    )
    copy_list(net, m, PLACED, CURRENT)


def _keep_best(net: Tables, m: Memory) -> None:
    width, kept = net.facts[0].transitions, 0
    m.status[0].best = m.scores[1].cost
    copy_list(net, m, PLACED, BEST)
    for position in range(m.lengths[PLACED]):
        if not m.entries[row_of(net, m, PLACED, position)].dropped:
            for k in range(width):
                m.best_times[kept * width + k] = m.times[position * width + k]
            kept += 1


@many_tables
def anneal(net: Tables, m: Memory, task: int, effort: int) -> None:
    """Make moves until so much `effort` is spent, or a run is good enough."""
    status, current, trial = m.status[0], m.scores[0], m.scores[1]
    clear(net, m)  # also ends any drift of the levels by rounding
    m.lengths[PLACED] = status.effort = 0
    while True:
        move, limit = 0, NEVER
        if task != ADOPT:
            copy_list(net, m, BEST if task == RESUME else CURRENT, DRAFT)
        if task < ADOPT:
            move = _some_move(m)
            _draw_policy(net, m, move)
            change(net, m, move)
        if task == ANNEAL and current.short == 0:
            limit = _penalised(m, current) + status.flow_weight * current.flow_time
            limit -= status.temperature * math.log(uniform(m))
        status.effort += 10
        outcome = _evaluate(net, m, limit)
        known = outcome > 0
        accepted = known and _penalised(m, trial) + status.flow_weight * trial.flow_time <= limit
        if known and task == ANNEAL and (trial.short or current.short):
            accepted, known = trial.short <= current.short, trial.short == 0
        if known and trial.violation == trial.short == 0 and trial.cost < status.best - COST_EPS:
            _keep_best(net, m)
        if limit < NEVER:
            rise = _penalised(m, trial) - _penalised(m, current) if known else 1.0 * (outcome < 0)
            _adapt(m, move, rise, accepted)
        if accepted:
            _accept(net, m)
        if task != ANNEAL or status.effort >= effort or status.best <= status.target:
            return
