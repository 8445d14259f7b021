"""The examples of docs/files.md and the worked firing rule of docs/nets.md are true."""

import re

from petriplant.petri import Firing, load_net, replay
from petriplant.petri._firing import FiringRule
from support.commands import ROOT, answer, written


def page(name):
    text = (ROOT / "docs" / name).read_text("utf-8")
    return text, re.findall(r"```(?:yaml|csv)\n(.*?)```", text, re.DOTALL)


def test_orders_from_a_spreadsheet(tmp_path):
    """1750.5 takes two batches of 1.5 h, and only one fits before the outage from 2 to 3."""
    plant, orders = page("files.md")[1]
    written(tmp_path, orders, "orders.csv")
    assert answer("schedule", written(tmp_path, plant), "--method", "tree")["makespan"] == 4.5


def test_the_worked_example_of_the_firing_rule(tmp_path):
    text, nets = page("nets.md")
    rule = FiringRule(net := load_net(written(tmp_path, nets[1])))
    rows = re.findall(r"^\| (\d) \| `(\w+)` \| (\d) \|(.*)\|(.*)\|$", text, re.MULTILINE)
    state, run = rule.start(), [Firing(name, int(time)) for time, name, *_ in rows]

    for firing, (*_, tokens, bake, pull) in zip(run, rows, strict=True):
        state = rule.fire(rule.transitions.index(firing.transition), state, firing.time)
        clocks = [", ".join(f"{due:g}" for due, _ in running) for running in state.clocks[1:]]
        assert [state.marking[1], *clocks] == [int(tokens), bake.strip(), pull.strip()]
    assert (len(run), replay(net, run)) == (4, [])
