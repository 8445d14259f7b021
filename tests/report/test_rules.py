"""What the charts, the page, the terminal and the tables show of a plant's rules."""

import csv
import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from petriplant.cli._terminal import show
from petriplant.mpc import Simulation, reschedule
from petriplant.mpc._result import checked_result
from petriplant.plant import Batch, ChangeoverRun, Deviation, Plant, Snapshot, check
from petriplant.report import _periods, page
from support.pages import MARKUP, elements, texts

DAYS = {"days": {"every": 12, "open": [{"start": 0, "end": 8}]}}
TARIFF = {"every": 12, "steps": [{"from": 0, "value": 3}, {"from": 6, "value": 1}]}


def checked(plant, batches, **lists):
    verdict = check(plant, batches, **lists)
    assert verdict.violations == ()
    return checked_result(plant, tuple(batches), verdict)


def paint_shop(**lists):
    """White and then blue go through one tank to a line, which pauses from 8 to 12."""
    mix = {"units": ["mixer"], "duration": 2}
    fill = {"units": ["line"], "duration": 4, "continuous": True, "breaks": "pause"}
    fill |= {"produces": {"cans": 1}, "uses": {"power": 5}}
    wash = {"from": "mix_white", "to": "mix_blue", "duration": 1, "uses": {"power": 2}}
    plant = Plant(
        horizon=20,
        calendars=DAYS,
        utilities={
            "power": {"price": TARIFF, "limit": {"calendar": "days", "open": 9, "closed": 1}}
        },
        tanks={"T1": {"capacity": 25, "materials": ["white", "blue"], "cleaning": 1}},
        materials={"white": {}, "blue": {}, "cans": {"price": 5}},
        units={
            "mixer": {"batch": [20, 20], "changeovers": [wash]},
            "line": {"batch": [20, 20], "calendar": "days"},
        },
        tasks={
            **{f"mix_{name}": mix | {"produces": {name: 1}} for name in ("white", "blue")},
            **{f"fill_{name}": fill | {"consumes": {name: 1}} for name in ("white", "blue")},
        },
    )
    batches = [
        Batch("mix_white", "mixer", 0, 2, 20),
        Batch("fill_white", "line", 2, 6, 20),
        Batch("mix_blue", "mixer", 5, 7, 20),
        Batch("fill_blue", "line", 7, 15, 20),
    ]
    return checked(plant, batches, **lists)


def dairy(orders=(), **keys):
    """30 of milk come at 1 and are released at 3. One batch takes 10, and 20 expire at 6."""
    milk = {"price": 2, "deliveries": [{"time": 1, "amount": 30}], "quarantine": 2, "shelf_life": 5}
    cheese = {"price": 9, "holding_cost": 0.5, "safety_stock": {"amount": 4, "cost": 1}}
    curdle = {"units": ["vat"], "consumes": {"milk": 1}, "produces": {"cheese": 1}, "duration": 2}
    plant = Plant(
        horizon=8,
        materials={"milk": milk, "cheese": cheese},
        units={"vat": {"batch": [0, 10]}},
        tasks={"curdle": curdle},
        orders=list(orders),
        **keys,
    )
    return checked(plant, [Batch("curdle", "vat", 3, 5, 10)])


def gantt(result):
    return next(iter(next(result._view().charts).panels.values()))


def spans(chart, paint):
    return [(chart.rows[b.row], b.start, b.end) for b in chart.bars if b.paint.name == paint]


def drawn(result, kind, of=None):
    ax = result.plot(Figure().add_subplot(), kind, of)
    legend = ax.get_legend()
    return ax, [text.get_text().strip() for text in legend.get_texts()] if legend else []


def covers(area, time, level):
    return any(path.contains_point((time, level)) for path in area.get_paths())


def table(result, name):
    return list(csv.reader(dict(result._view().files)[name].decode("utf-8-sig").splitlines()))


def test_the_gantt_chart_has_closed_time_pauses_changeovers_and_tanks():
    late_wash = ChangeoverRun("mixer", "mix_white", "mix_blue", 3.5, 4.5)
    result = paint_shop(changeovers=[late_wash])

    chart = gantt(result)

    assert chart.rows == ["mixer", "line", "T1"]
    assert [(shade.rows, shade.spans) for shade in chart.shades] == [([1], [(8, 12)])]
    assert spans(chart, "paused") == [("line", 8, 12)]
    assert spans(chart, "held") == []
    assert spans(chart, "changeover") == [("mixer", 3.5, 4.5)]
    in_tank = [(*bar.labels, bar.start, bar.end) for bar in chart.bars if bar.row == 2]
    assert in_tank == [("white", 2, 6), ("blue", 7, 15), (6, 7)]
    assert drawn(result, "gantt")[1][-4:] == ["paused", "cleaning", "changeover", "closed"]


def test_the_page_has_them_too():
    html = page(paint_shop())
    found = elements(html)

    (closed,) = (e.attributes["d"] for e in found if e.tag == "path")
    assert re.findall(r"[MH](\d+)", closed) == ["40000", "60000"]  # 8 and 12, of 20
    tips = "\n".join(e.attributes.get("title", "") for e in found)
    for words in ("paused for 4 h", "T1 holds blue", "mix_white to mix_blue\nuses power at a rate"):
        assert words in tips
    assert texts(html, "h2")[-2:] == ["Changeovers", "Tanks"]


def test_a_changeover_is_drawn_in_open_time_only():
    wash = {"from": "dye", "to": "dye", "duration": 3}
    plant = Plant(
        horizon=16,
        calendars=DAYS,
        materials={"cloth": {}},
        units={"vat": {"batch": [1, 1], "calendar": "days", "changeovers": [wash]}},
        tasks={"dye": {"units": ["vat"], "produces": {"cloth": 1}, "duration": 1}},
    )

    result = checked(plant, [Batch("dye", "vat", 6, 7, 1), Batch("dye", "vat", 14, 15, 1)])

    assert spans(gantt(result), "changeover") == [("vat", 7, 8), ("vat", 12, 14)]
    _, row = table(result, "changeovers.csv")
    assert [*row[:3], *map(float, row[3:])] == ["vat", "dye", "dye", 7, 14]


def test_use_is_drawn_against_the_limit_and_the_price_of_each_moment():
    result = paint_shop(changeovers=[ChangeoverRun("mixer", "mix_white", "mix_blue", 4, 5)])

    ax, keys = drawn(result, "utilities")

    (use, limit), (price,) = ax.lines, ax.figure.axes[1].lines
    times, rates = map(np.array, use.get_data())
    moments = [3, 4.5, 6.5, 7.5, 10, 13]
    assert rates[np.searchsorted(times, moments) - 1].tolist() == [5, 7, 0, 5, 0, 5]
    assert np.interp(moments, *limit.get_data()).tolist() == [9, 9, 9, 9, 1, 9]
    assert np.interp(moments, *price.get_data()).tolist() == [3, 3, 1, 1, 1, 3]
    assert keys == ["limit", "price"]


def test_a_flowing_stock_ramps_and_stands_still_in_a_pause():
    ax, keys = drawn(paint_shop(), "stocks", "blue")

    levels = np.interp([6, 7.5, 10, 14, 16], *ax.lines[0].get_data())
    assert levels == pytest.approx([0, 17.5, 15, 5, 0])
    room = ax.collections[-1]
    assert [covers(room, *at) for at in [(6, 1), (10, 24), (10, 26)]] == [False, True, False]
    assert keys == ["room, with its tanks"]


def test_quarantine_safety_stock_and_what_expires_are_drawn():
    result = dairy()

    ax, keys = drawn(result, "stocks", "milk")

    assert keys == ["in quarantine", "delivery", "20 expires"]
    assert [covers(ax.collections[1], time, 15) for time in (0.5, 2, 4)] == [False, True, False]
    assert ax.lines[-1].get_xydata().tolist() == [[6, 20]]
    assert drawn(result, "stocks", "cheese")[1] == ["safety stock 4"]
    chart = gantt(result)
    assert [(chart.rows[f.row], f.start, *f.labels) for f in chart.flags] == [
        ("milk expires", 6, "20")
    ]


def test_the_terminal_names_the_costs_of_stock_and_what_expires(capsys):
    """10 of cheese are held for 3 h at 0.5, and 4 were lacking for 5 h."""
    result = dairy()

    show(result._view().summary)
    said = capsys.readouterr().out
    show(result.validation._view().summary)
    verdict = capsys.readouterr().out

    assert re.search(r"Stock costs +holding 15, safety stock 20, expired 40\n", said)
    assert re.search(r"Expired +20 of milk\n", said)
    assert re.search(r"safety stock +-20\n", verdict)
    assert re.search(r"milk +20 +6\n", verdict)


def test_orders_go_by_their_ids_and_their_labels_stay_text(capsys):
    labels = {"customer": MARKUP, "=note": "=1+1", "start": "soon"}
    late = {"material": "cheese", "amount": 6, "due": 4, "late_cost": 9}
    orders = [late | {"id": "@7", "labels": labels}, {"material": "cheese", "amount": 1, "due": 8}]
    result = dairy(orders, start="2027-01-04 06:00")

    heads, first, second = table(result, "order-status.csv")
    html = page(result)
    show(result._view().summary)

    assert heads[6:] == ["customer", "'=note", "start", "due_clock", "complete_clock"]
    assert [*first[:2], *map(float, first[2:6])] == ["'@7", "cheese", 6, 4, 5, 6]
    assert first[6:] == [MARKUP, "'=1+1", "soon", "2027-01-04 10:00:00", "2027-01-04 11:00:00"]
    assert [second[0], *second[6:9]] == [""] * 4
    assert {"@7", MARKUP} < set(texts(html, "td"))
    assert not any(e.attributes.get("id") == "x" for e in elements(html))
    assert re.search(f"@7 +cheese .*{re.escape(MARKUP)}", capsys.readouterr().out)


def test_a_new_plan_shows_what_is_in_a_tank_at_its_snapshot():
    old = paint_shop()
    mixed = {"task": "mix_white", "unit": "mixer", "start": 0, "end": 2, "size": 20}
    filling = {"task": "fill_white", "unit": "line", "start": 2, "size": 20}
    now = Snapshot(time=3, done=[mixed], running=[filling])

    result = reschedule(old.plant, now, schedule=old.batches, time_limit=None, work_limit=1)

    chart, (ax, _) = gantt(result), drawn(result, "stocks", "white")
    assert any(b.row == 2 and "white" in b.labels and b.start <= 3 < b.end for b in chart.bars)
    assert np.interp([3.5, 5], *ax.lines[0].get_data()) == pytest.approx([12.5, 5])
    assert [shade.spans for shade in chart.shades] == [[(8, 12)]]


def test_a_run_shows_its_overtime(capsys):
    plant = Plant(
        horizon=12,
        calendars=DAYS,
        materials={"bread": {}},
        units={"oven": {"batch": [1, 1], "calendar": "days"}},
        tasks={"bake": {"units": ["oven"], "produces": {"bread": 1}, "duration": 2}},
    )
    batch = Batch("bake", "oven", 6, 8, 1)
    late = (replace(batch, end=9.5, deviation=Deviation(delay=1.5)),)
    run = Simulation(planned=checked(plant, [batch]), batches=late, validation=check(plant, late))

    show(run._view().summary)

    assert spans(gantt(run), "overtime") == [("oven", 8, 9.5)]
    assert re.search(r"Overtime +1.5 h, on oven\n", capsys.readouterr().out)


def year_of_shifts():
    """On each weekday a mill runs from 06:00 to 08:00, half at a price of 3 and half at 1."""
    steps = [{"from": 0, "value": 3}, {"from": 7, "value": 1}]
    plant = Plant(
        start="2027-01-04 00:00",
        horizon=52 * 168,
        calendars={"days": {"open": [{"days": "mon-fri", "from": "06:00", "to": "22:00"}]}},
        utilities={"power": {"price": {"every": 24, "steps": steps}}},
        materials={"flour": {}},
        units={"mill": {"batch": [1, 1], "calendar": "days"}},
        tasks={"grind": {"units": ["mill"], "duration": 2, "uses": {"power": 84}}},
    )
    starts = [24.0 * day + 6 for day in range(364) if day % 7 < 5]
    return checked(plant, [Batch("grind", "mill", start, start + 2, 1) for start in starts])


def test_a_year_is_summed_up_by_weeks_and_its_nights_are_one_element():
    result = year_of_shifts()

    ax, keys = drawn(result, "utilities")
    html = result._repr_html_()

    assert keys == ["peak", "mean", "price paid", "mean price"]
    paid, mean = (line.get_ydata() for line in ax.figure.axes[1].lines)
    assert (paid, mean) == (pytest.approx([2] * 104), pytest.approx([38 / 24] * 104))
    assert ax.lines[0].get_ydata().max() == 84
    assert ax.collections[0].get_paths()[0].get_extents().y1 == pytest.approx(84 * 10 / 168)
    (nights,) = (e.attributes["d"] for e in elements(html) if e.tag == "path")
    assert nights.count("M") == 5 * 52 + 1
    assert "deep" in next(e for e in elements(html) if e.tag == "figure").attributes["class"]


def test_of_too_many_closed_periods_the_weekends_stay(monkeypatch):
    monkeypatch.setattr(_periods, "MOST_CLOSED", 100)

    (shade,) = gantt(year_of_shifts()).shades

    assert [end - start for start, end in shade.spans] == [56] * 51 + [50]
    assert shade.paint.name == "closed (the longer periods)"


def test_many_tasks_have_the_colours_of_their_families():
    keys = {"units": ["mixer"], "duration": 1}
    tasks = {f"mix_{k}": keys | {"family": "dark" if k % 2 else "light"} for k in range(30)}
    plant = Plant(horizon=30, materials={"x": {}}, units={"mixer": {"batch": [0, 1]}}, tasks=tasks)

    result = checked(plant, [Batch(name, "mixer", k, k + 1, 1) for k, name in enumerate(tasks)])

    assert drawn(result, "gantt")[1] == ["light", "dark"]
