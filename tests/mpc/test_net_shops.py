"""The search on shops written as plain nets, against a MILP, brute force and published optima."""

import csv
import json
import random
import subprocess
import sys

import pytest

from petriplant.mpc import schedule
from petriplant.mpc._nets.local import LocalSearch
from petriplant.mpc._nets.runs import SearchOptions
from petriplant.mpc._nets.search import NetSearch
from petriplant.petri import Net, earliest_run, load_net, replay
from petriplant.petri._named_rule import NamedRule
from petriplant.petri._structure import Structure
from petriplant.runs._budget import Budget
from support.commands import ROOT
from support.exhaustive import least_makespan
from support.nets import cell
from support.shops import STYLES, disjunctive_optimum, random_jobs, shop_net

PUBLIC = ROOT.parent / "shared" / "public"


def answers(folder):
    file = PUBLIC / folder / "answers.csv"
    return list(csv.DictReader(file.read_text().splitlines())) if file.exists() else []


@pytest.mark.parametrize("seed", range(6))
def test_every_style_of_a_shop_has_the_optimum_of_its_milp(seed):
    jobs = random_jobs(random.Random(seed), 4 - seed % 2, 3, choices=1 + seed % 2)
    best = disjunctive_optimum(jobs)

    for style in STYLES:
        result = schedule(shop_net(jobs, style), time_limit=None)
        assert (result.status, result.makespan) == ("optimal", best), style


@pytest.mark.parametrize("seed", range(12))
def test_lots_twin_jobs_and_pools_agree_with_brute_force(seed):
    """In a pool, a transition keeps its oldest clock when a rival fires: bounds must allow it."""
    rng = random.Random(seed)
    jobs = random_jobs(rng, 2, 2, longest=4)
    twins, lots = rng.choice([(1, 1), (0, 2)])
    net = shop_net(jobs + jobs[:twins], STYLES[seed % 2], lots, copies=rng.randint(1, 2))

    result = schedule(net, time_limit=None)

    assert (result.status, result.makespan) == ("optimal", least_makespan(net))


def test_twin_jobs_are_searched_once():
    net = shop_net([[{0: 3}, {1: 5}, {0: 4}, {1: 1}, {2: 6}, {0: 1}]] * 4)
    work = []
    for symmetric in (True, False):
        structure = Structure(NamedRule(net).rule, budget := Budget())
        structure.swaps = structure.swaps if symmetric else []
        search = NetSearch(structure, structure.rule.start(), SearchOptions(), budget).run()
        work.append((search.best.quickest.makespan, budget.work_done))

    assert work[0][0] == work[1][0]
    assert work[0][1] < work[1][1] / 5


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(("choices", "lots", "copies"), [(1, 1, 1), (2, 1, 1), (1, 2, 2)])
def test_the_local_search_alone_makes_a_first_run_optimal(style, choices, lots, copies):
    jobs = random_jobs(random.Random(choices), 5 - lots - choices // 2, 3, choices)
    net = shop_net(jobs, style, lots, copies)
    structure = Structure(NamedRule(net).rule, Budget())
    budgets = (Budget(work=work) for work in range(40, 1000, 20))
    searches = (
        NetSearch(structure, structure.rule.start(), SearchOptions(), b).run() for b in budgets
    )
    first = next(search for search in searches if search.best.runs)
    local = LocalSearch(first.heuristic, first.best.quickest, random.Random(0), Budget())

    run = local.improve(0.0, SearchOptions(), 30_000) or first.best.quickest

    pooled = [
        [{2 * m + k: d for m, d in o.items() for k in range(copies)} for o in j] for j in jobs
    ]
    assert run.makespan <= disjunctive_optimum(pooled * lots)


def test_a_large_shop_is_repeatable_and_honest_about_its_bound():
    net = shop_net(random_jobs(random.Random(0), 10, 10, longest=99))

    first, second = (schedule(net, time_limit=None, work_limit=40_000, seed=3) for _ in range(2))

    assert first.firings == second.firings
    assert first.status == "feasible"
    assert 0.75 * first.makespan < first.bound < first.makespan


@pytest.mark.slow
def test_several_workers_are_no_worse_than_the_first():
    net = shop_net(random_jobs(random.Random(0), 8, 8, longest=99))

    one, two = (schedule(net, time_limit=None, work_limit=800, workers=n) for n in (1, 2))

    assert two.makespan <= one.makespan
    assert replay(net, two.firings) == []


def test_delays_on_places():
    """A token waits 3 h in the oven, side by side with others; those at the start are ready."""
    net = Net(
        places={"raw": 2, "oven": {"tokens": 1, "delay": 3}, "done": 0},
        transitions={
            "load": {"consumes": {"raw": 1}, "produces": {"oven": 1}},
            "take": {"consumes": {"oven": 1}, "produces": {"done": 1}, "delay": 0.5},
        },
        goal={"done": 3},
    )

    assert schedule(net).makespan == 3.5
    assert schedule(net.replace(forbid=["oven > 1"])).makespan == 7.5
    assert schedule(net.replace(goal={"oven": 3})).makespan == 0
    run = earliest_run(net, ["load", "take", "take", "load", "take"])
    assert [firing.time for firing in run] == [0, 0.5, 3.5, 3.5, 7]
    assert replay(net, run) == []
    assert replay(net, [*run[:-1], type(run[0])("take", 6.9)]) != []


def test_fifty_parts():
    result = schedule(cell(50), time_limit=None)

    assert (result.status, result.makespan) == ("optimal", 252)


def test_a_tiny_net_does_not_load_the_compiler():
    script = (
        "import sys; from petriplant.mpc import schedule; "
        "print(schedule('cases/token-doubler.yaml', robust=True).makespan, 'numba' in sys.modules)"
    )

    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)

    assert done.stdout.split() == ["6.0", "False"]


@pytest.mark.parametrize(
    "row", answers("timed-nets"), ids=lambda row: f"{row['net']} {row['lots']}"
)
def test_published_place_timed_nets(row):
    data = json.loads((PUBLIC / "timed-nets" / f"{row['net']}.json").read_text())
    tokens = {place["id"]: place["tokens"] for place in data["places"]}
    lots = list(zip(data["jobs"], map(int, row["lots"].split()), strict=True))
    net = Net(
        places=tokens | {job["start"]: lot for job, lot in lots},
        place_delays={place["id"]: place["delay"] for place in data["places"]},
        transitions={
            t["id"]: {"consumes": t["in"], "produces": t["out"]} for t in data["transitions"]
        },
        goal=tokens | {job["end"]: lot for job, lot in lots},
    )

    result = schedule(net, time_limit=None, work_limit=300_000)

    assert (result.status, result.makespan) == ("optimal", int(row["makespan"]))


@pytest.mark.slow
@pytest.mark.parametrize("row", answers("jobshop"), ids=lambda row: row["name"])
def test_published_job_shops(row):
    net, best = load_net(PUBLIC / "jobshop" / f"{row['name']}.txt"), int(row["optimum"])

    result = schedule(net, time_limit=None, work_limit=600_000)

    assert result.bound <= best <= result.makespan <= 1.02 * best
