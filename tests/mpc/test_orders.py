"""When orders are ready, and which batches serve them."""

from collections import Counter

import pytest

from petriplant import __version__
from petriplant.mpc import reschedule, schedule
from petriplant.plant import Batch, Snapshot
from petriplant.plant._interface import moves_of
from support.planning import QUICK, some_result
from support.plants import line, mixer, order
from support.seeds import seeds
from support.steps import cook_and_dry

SOFT = {"late_cost": 0.001}


def orders_of(plant, *batches):
    """In a valid schedule, which is kept as it is."""
    result = schedule(plant, start=batches, min_gain=float("inf"))
    assert result.repair is None
    return result.orders


def mixed(*starts, size=10):
    return [Batch("mix", "mixer", start, start + 2, size) for start in starts]


def test_stock_goes_to_the_earliest_due_first():
    orders = [order(12, due=5, id="later", **SOFT), order(8, due=1, id="sooner", **SOFT), order(3)]
    plant = mixer(10, orders, materials={"product": {"initial": 4}})

    later, sooner, undated = orders_of(plant, *mixed(0, 4))

    assert (sooner.id, sooner.ready, sooner.slack, sooner.short) == ("sooner", 2, -1, 4)
    assert (later.ready, later.slack, later.short, later.batches) == (6, -1, 6, (0, 1))
    assert [(peg.batch, peg.amount) for peg in sooner.pegs] == [(None, 4), (0, 4)]
    assert (undated.ready, undated.slack, undated.short, undated.cause) == (6, None, 0, None)


def test_an_order_that_is_never_complete_has_no_ready_time():
    (open_,) = orders_of(mixer(3, [order(25, due=2, **SOFT)]), *mixed(0))

    assert (open_.ready, open_.slack, open_.short, open_.batches) == (None, None, 15, (0,))
    assert open_.cause.text.startswith("The order lacks 15 at the end because the unit 'mixer'")


def test_a_hard_order_that_is_kept_is_not_shown_late_for_a_soft_one():
    plant = mixer(8, [order(10, due=1, **SOFT), order(10, due=3)])

    soft, hard = orders_of(plant, *mixed(0, 2))

    assert (hard.ready, hard.short, hard.batches) == (2, 0, (0,))
    assert (soft.ready, soft.batches) == (4, (1,))


def test_the_batches_of_an_order_reach_through_all_stages():
    plant = line(orders=[order(5, due=3), order(10, due=9)])
    cooked = [Batch("cook", "kettle", 0, 2, 10), Batch("cook", "kettle", 2, 4, 5)]
    packed = [Batch("pack", "packer", start, start + 1, 5) for start in (2, 3, 4)]

    first, second = orders_of(plant, cooked[0], packed[0], cooked[1], *packed[1:])

    assert (first.ready, first.batches) == (3, (0, 1))
    assert (second.ready, second.batches) == (5, (0, 2, 3, 4))


def test_batches_that_a_transfer_ties_serve_together():
    result = schedule(cook_and_dry(None, orders=[order(10, due=7), order(10)]), **QUICK)

    tasks = [[result.batches[k].task for k in each.batches] for each in result.orders]

    assert tasks == [["kettle", "dryer"]] * 2
    assert set(result.orders[0].batches).isdisjoint(result.orders[1].batches)


def test_what_a_batch_takes_later_is_not_there_for_an_order():
    plant = line(10, [order(5, "cooked", due=2, **SOFT)])
    cooked = [Batch("cook", "kettle", 0, 2, 5), Batch("cook", "kettle", 4, 6, 5)]

    (only,) = orders_of(plant, cooked[0], Batch("pack", "packer", 3, 4, 5), cooked[1])

    assert (only.ready, only.batches) == (6, (2,))


def test_an_order_is_ready_within_a_flow_and_after_its_quarantine():
    stock = {"product": {"quarantine": 3}}
    plant = mixer(10, [order(4, due=3.4, **SOFT)], materials=stock, continuous=True)

    (only,) = orders_of(plant, *mixed(0))

    assert (only.ready, only.short) == pytest.approx((3.8, 2))


def test_stock_in_quarantine_at_the_horizon_fills_no_order():
    plant = mixer(4, [order(10, due=3, **SOFT)], materials={"product": {"quarantine": 3}})

    (only,) = orders_of(plant, *mixed(0))

    assert (only.ready, only.short, only.pegs) == (None, 10, ())
    assert only.cause.text.endswith("'product' has to wait in quarantine.")


def test_stock_that_expires_serves_no_order():
    stock = {"product": {"initial": 10, "shelf_life": 6}}

    (only,) = orders_of(mixer(9, [order(10, due=8)], materials=stock), *mixed(2))

    assert (only.ready, only.batches) == (4, (0,))


def test_a_new_plan_counts_the_stock_that_was_found():
    plant, plan = mixer(orders=[order(20, due=9)]), mixed(0, 2)

    new = reschedule(plant, Snapshot(time=3, stocks={"product": 4}), schedule=plan, **QUICK)

    (only,) = new.orders
    assert [peg.amount for peg in only.pegs] == pytest.approx([4, 10, 6])
    assert (only.ready, only.batches) == (pytest.approx(6), (0, 1, 2))


def test_a_snapshot_in_which_nothing_has_happened_changes_no_order():
    plant = mixer(8, [order(10, due=2, late_cost=1), order(10, due=2.5, late_cost=9)])
    plan = mixed(1, 5)

    new = reschedule(plant, Snapshot(time=4), schedule=plan, min_gain=float("inf"), **QUICK)

    assert (
        [each.ready for each in new.orders] == [o.ready for o in orders_of(plant, *plan)] == [3, 7]
    )


def test_a_hard_order_that_was_kept_before_a_snapshot_stays_kept():
    plant = mixer(8, [order(10, due=1, **SOFT), order(10, due=3)])

    new = reschedule(plant, Snapshot(time=7), schedule=mixed(0, 2), **QUICK)

    assert [each.ready for each in new.orders] == [4, 2]


def test_the_json_has_the_orders_with_clock_times_and_how_it_was_made():
    plant = mixer(orders=[order(10, due=3, id="A-1")]).replace(start="2027-01-04 06:00")

    data = schedule(plant, seed=4, **QUICK).to_dict()

    (only,) = data["orders"]
    assert (only["id"], only["ready"], only["slack"], only["short"]) == ("A-1", 2, 1, 0)
    assert (only["ready_clock"], only["cause"]) == ("2027-01-04T08:00:00", None)
    assert (data["version"], data["seed"]) == (__version__, 4)
    assert data["options"].items() >= (QUICK | {"start": False, "recipes": "ia"}).items()


@pytest.mark.parametrize("seed", seeds(8, 60))
def test_the_amounts_that_are_pegged_add_up(seed):
    result = some_result(seed)
    plant, given = result.plant, Counter()

    for status in result.orders:
        total = sum(peg.amount for peg in status.pegs)
        whole = total == pytest.approx(status.amount, abs=1e-4)
        assert whole == (status.ready is not None)
        assert status.amount - status.short - 1e-4 <= total <= status.amount + 1e-4
        assert bool(status.cause) == (status.short > 0)
        if plant.orders[status.order - 1].late_cost is None:
            assert status.short == 0
        for peg in status.pegs:
            given[peg.batch, status.material] += peg.amount
            if peg.batch is not None and status.ready is not None:
                assert peg.batch in status.batches
                assert result.batches[peg.batch].start <= status.ready + 1e-5
    for (batch, name), amount in given.items():
        moves = moves_of(plant, [] if batch is None else [result.batches[batch]])[name]
        there = plant.materials[name]._supply if batch is None else sum(max(0, a) for _, a in moves)
        assert amount <= there + 1e-4
