"""Recipes on disk: found by content, and never trusted blindly."""

import json
import shutil

import pytest

from petriplant.recipes import recipe
from petriplant.recipes._cache import Store
from petriplant.units._ipopt import Ipopt
from support.plants import heaters


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PETRIPLANT_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def looked_up(size=2, approach="ia", unit=None, **keys):
    """The steam for a batch of 2 hours, and whether anything had to be solved for it."""
    steps, plant = [], heaters(4, unit={"batch": [size, size]} | (unit or {}), **keys)
    heat = recipe(plant, "heat", approach=approach, progress=steps.append)
    return heat.uses(size, 2)["steam"], bool(steps)


def test_a_second_look_solves_nothing_and_gives_the_same():
    steam, solved = looked_up()
    assert solved
    assert looked_up() == (steam, False)


def test_what_does_not_shape_a_table_shares_it():
    steam, _ = looked_up()
    assert looked_up(count=2, steam={"price": 7}, unit={"running_cost": 3}) == (steam, False)


def test_what_shapes_a_table_gets_its_own():
    def near(steam):
        return pytest.approx(steam, rel=1e-3), True

    assert looked_up() == near(1)
    assert looked_up(size=3) == near(1.5)
    assert looked_up(at_end=["x >= 0.5"]) == near(0.25)
    assert looked_up(approach="sra", unit={"running_cost": 0.5}) == near(1)
    for factor in (2, 3):
        assert looked_up(parameters={"k": factor}, uses={"steam": "k * u^2"}) == near(factor / 2)


def test_a_damaged_file_is_replaced(cache):
    steam, _ = looked_up()
    (path,) = cache.rglob("*.json")
    whole = path.read_bytes()
    edited = json.loads(whole)
    edited["payload"][0]["durations"][0] /= 2
    for damaged in (b"", whole[:200], b"\xff\x00", b"[]", json.dumps(edited).encode()):
        path.write_bytes(damaged)
        assert looked_up() == (steam, True)
        assert path.read_bytes() == whole


def test_an_interrupted_table_goes_on_from_its_points(cache, monkeypatch):
    def table(progress=lambda _: None):
        solves.clear()
        return recipe(heaters(4), "heat", progress=progress).uses(3, 2), len(solves)

    def counted(*arguments, **options):
        solves.append(1)
        return solve(*arguments, **options)

    def pressed(_):
        if len(solves) > whole / 2:
            raise KeyboardInterrupt

    solves, solve = [], Ipopt.solve
    monkeypatch.setattr(Ipopt, "solve", counted)
    uses, whole = table()
    shutil.rmtree(cache)
    with pytest.raises(KeyboardInterrupt):
        table(pressed)
    before = len(solves)

    assert table() == (pytest.approx(uses), whole - before)
    assert [path.parent.name for path in cache.rglob("*.json")] == ["recipes"]


def test_a_cache_that_cannot_be_written_only_costs_time(cache, caplog):
    cache.write_text("a file where the folder should be")
    assert looked_up() == looked_up() == (pytest.approx(1, rel=1e-3), True)
    assert caplog.text.count("cannot be written") == 1


def test_an_entry_under_another_key_or_method_is_missing(cache):
    store = Store("kind", method=1)
    one, other = store.key("a", [1.5]), store.key("a", [2.5])
    store.put(one, {"time": 2})
    assert (store.get(one), store.get(other)) == ({"time": 2}, None)
    assert Store("kind", method=2).key("a", [1.5]) != one
    (cache / "kind" / f"{one}.json").rename(cache / "kind" / f"{other}.json")
    assert store.get(other) is None


def test_no_flipped_bit_gives_another_payload(cache):
    store, payload = Store("kind", method=1), {"time": [2.25, 10]}
    store.put(key := store.key("a"), payload)
    (path,) = cache.rglob("*.json")
    whole = int.from_bytes(path.read_bytes())
    for bit in range(0, 8 * (size := path.stat().st_size), 7):
        path.write_bytes((whole ^ 1 << bit).to_bytes(size))
        assert store.get(key) in (None, payload)
