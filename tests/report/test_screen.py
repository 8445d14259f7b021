"""What a terminal shows of a schedule, and what is written of a best effort."""

import json
import re
from dataclasses import replace

import pytest

from petriplant.cli._terminal import show
from petriplant.mpc import PlantResult, Rescheduling
from petriplant.mpc._changes import Change
from petriplant.mpc._orders.status import Shortfall
from petriplant.plant import Batch, Plant, Snapshot
from petriplant.report import save
from petriplant.report._interface import rescheduling_summary, schedule_summary
from petriplant.report._summaries.load import unit_loads
from support.pages import texts
from support.weeks import checked, week


@pytest.fixture
def said(capsys):
    def said(result, summary=schedule_summary, **keys):
        show(summary(result, **keys))
        return capsys.readouterr().out

    return said


def height(text):
    return sum(max(1, -(-len(line) // 100)) for line in text.splitlines())


def listed(text):
    return re.findall(r"^SO-(\d+) ", text, re.MULTILINE)


def all_moved(result):
    moved = (replace(b, start=b.start + 1, end=b.end + 1) for b in result.batches)
    return tuple(map(Change, moved, result.batches))


def test_one_screen_has_the_value_the_late_orders_and_the_load(said):
    """24 batches cost 3, 23 washes cost 1, and 10 cans are late by 1 h and by 2.5 h at 2."""
    text = said(week())

    assert re.search(r"Profit +-165\nMade of +batches -72, changeovers -23, late -70\n", text)
    assert "2 of 24 late or short" in text
    assert listed(text) == ["10", "4"]
    assert re.search(r"SO-10 +ivory_can +10 +40.5 +43 +-2.5 +10\n  The order is 2.5 h late", text)
    assert re.search(r"mixer +24 +48 +23 +100 +71\nline +24 +24 +0 +100 +24\n", text)
    assert "--all" in text
    assert "mix_white" not in text


def test_many_late_orders_and_changes_still_fit_and_are_counted(said):
    late = week(late=tuple(range(1, 24)))
    keys = {key: getattr(late, key) for key in ("status", "objective", "plant", "batches")}
    keys |= {"validation": late.validation, "makespan": late.makespan, "changes": all_moved(late)}
    again = Rescheduling(**keys, snapshot=Snapshot(time=0))

    for text in (said(PlantResult(**keys, _started=True)), said(again, rescheduling_summary)):
        shown = listed(text)
        assert height(text) <= 38
        assert re.search(r"mix_white +start +10 on mixer at 1 +10 on mixer at 0\n", text)
        assert shown == [str(23 - k) for k in range(len(shown))]
        assert f"... and {23 - len(shown)} more (see --all)" in text
        assert re.search(r"Changes +48 moved\n", text)


def test_everything_has_all_rows(said):
    text = said(week(), everything=True)

    assert sorted(map(int, listed(text))) == list(range(24))
    assert len(re.findall(r"^ +\d+  (mix|can)_", text, re.MULTILINE)) == 48
    assert len(re.findall(r"^mixer +mix_", text, re.MULTILINE)) == 23
    assert "more (see" not in text


def test_a_small_plant_lists_its_batches_with_pins_and_causes(said):
    text = said(week(6))

    assert re.findall(r"^ +(\d+) .* yes$", text, re.MULTILINE) == ["3"]
    assert re.search(r"SO-4 .*\n  The order is 1 h late.*\n(  .*\n)?SO-5", text)
    assert listed(text) == list("012345")
    assert "load" not in text


@pytest.mark.parametrize("lots", [6, 24])
def test_a_start_without_changes_says_so(said, lots):
    assert "Nothing changes" in said(replace(week(lots), _started=True))
    assert "Nothing changes" not in said(week(lots))


def test_load_counts_open_time_only():
    """Of 24 h, 16 are open, less 3 of two outages that overlap. The batch pauses and then holds."""
    plant = Plant(
        horizon=24,
        calendars={"days": {"every": 12, "open": [{"start": 0, "end": 8}]}},
        materials={"x": {}},
        units={
            "vat": {
                "batch": [1, 1],
                "calendar": "days",
                "outages": [{"start": 0, "end": 2}, {"start": 1, "end": 3}],
            },
            "spare": {"batch": [1, 1]},
        },
        tasks={"dye": {"units": ["vat"], "duration": 4, "breaks": "pause", "hold": True}},
    )

    vat, spare = unit_loads(checked(plant, [Batch("dye", "vat", 6, 15, 1)]))

    assert (vat, vat.share) == (("vat", 1, 5, 1, 0, 13), 5 / 13)
    assert (spare.busy, spare.open) == (0, 24)


def without_schedule(lots):
    best = replace(week(lots), unmet=(Shortfall(5, "ivory_can", 10, 18, 10, "SO-4"),))
    return PlantResult(status="infeasible", reason="Too few.", plant=best.plant, best_effort=best)


@pytest.mark.parametrize("lots", [6, 24])
def test_a_best_effort_follows_the_refusal_with_the_orders_that_it_misses(said, lots):
    text = said(without_schedule(lots))

    assert "No schedule (infeasible). Too few.\nBest effort: the schedule below does not" in text
    assert "It misses 1 of the orders that must be kept" in text
    assert listed(text)[0] == "4"
    assert "feasible, after" not in text


def test_a_best_effort_replaces_no_schedule(tmp_path):
    (tmp_path / "schedule.json").write_text("earlier")

    written = save(without_schedule(6), tmp_path)

    folder = tmp_path / "best-effort"
    assert {path.parent for path in written} == {folder}
    assert (tmp_path / "schedule.json").read_text() == "earlier"
    assert json.loads((folder / "schedule.json").read_text())["unmet"][0]["id"] == "SO-4"
    assert "No schedule (infeasible). Too few." in texts((folder / "report.html").read_text(), "p")
