"""The charts of a schedule that is not small: products, late orders, pins, and the stocks."""

from matplotlib.figure import Figure

from petriplant.plant import Batch, Plant
from petriplant.report import page
from petriplant.report._style import image
from support.pages import elements, texts
from support.weeks import COLOURS, checked, week


def chart(result, kind):
    return next(chart for chart in result._view().charts if chart.kind == kind)


def keys(ax):
    return [text.get_text().strip() for text in ax.get_legend().get_texts()]


def stripes(gantt, name):
    return [(gantt.rows[b.row], b.start, b.end) for b in gantt.bars if b.paint.name == name]


def test_bars_name_their_products_in_the_colours_of_their_families():
    figure = chart(week(), "gantt").figure()

    image(figure, dpi=30)

    (ax,) = figure.axes
    labels = [text.get_text() for text in ax.texts if text.get_text()]
    assert [labels.count(name) for c in COLOURS for name in (c, f"{c}_can")] == [8] * 6
    assert keys(ax)[:2] == ["light", "dark"]
    assert {"SO-4", "SO-10"} < set(labels)


def test_late_orders_and_pins_are_marked():
    gantt = chart(week(), "gantt").panels["batches"]

    assert stripes(gantt, "pinned") == [("mixer", 4, 6)]
    assert stripes(gantt, "finishes a late order") == [("line", 18, 19), ("line", 42, 43)]
    assert [(gantt.rows[flag.row], flag.start) for flag in gantt.flags] == [
        ("late orders", 18),
        ("late orders", 40.5),
    ]


def two_stages(products):
    """Each product is mixed for 1 h, and packed long after."""
    mix = {f"mix{k}": {"units": ["mixer"], "produces": {f"I{k}": 1}} for k in range(products)}
    pack = {
        f"pack{k}": {"units": ["line"], "consumes": {f"I{k}": 1}, "produces": {f"P{k}": 1}}
        for k in range(products)
    }
    plant = Plant(
        horizon=100,
        materials={f"{stage}{k}": {} for stage in "IP" for k in range(products)},
        units={"mixer": {"batch": [0, 1]}, "line": {"batch": [0, 1]}},
        tasks={name: task | {"duration": 1} for name, task in (mix | pack).items()},
    )
    batches = [Batch(name, "mixer", k, k + 1, 1) for k, name in enumerate(mix)]
    batches += [Batch(name, "line", 50 + k, 51 + k, 1) for k, name in enumerate(pack)]
    return checked(plant, batches)


def test_the_legend_stays_whole_however_many_products_there_are():
    few, many = (keys(two_stages(n).plot(Figure().add_subplot())) for n in (6, 25))

    assert few == [f"{stage}{k}" for stage in "IP" for k in range(6)]
    assert many == [f"P{k}, P{k + 20}" if k < 5 else f"P{k}" for k in range(20)]


def test_stocks_that_are_awaited_or_full_come_first():
    """The line waits for `dough`, but not for `jam`, which comes as its last batch leaves. `buns`
    fill their store, and the second `pies` would not fit. `cake` is merely sold out."""
    make = {"units": ["mixer"], "duration": 1, "hold": True}
    bake = {"units": ["line"], "duration": 1}
    plant = Plant(
        horizon=9,
        materials={name: {} for name in ("cake", "jam", "dough")}
        | {"buns": {"storage": 3}, "pies": {"storage": 6}},
        units={"mixer": {"batch": [0, 4]}, "line": {"batch": [0, 4]}},
        tasks={
            **{name: make | {"produces": {name: 1}} for name in ("dough", "jam", "pies")},
            "buns": bake | {"consumes": {"dough": 1}, "produces": {"buns": 1}},
            "cake": bake | {"consumes": {"jam": 1}, "produces": {"cake": 1}},
        },
        orders=[{"material": name, "amount": 3, "due": 7} for name in ("cake", "pies")],
    )
    mixed = [("dough", 0, 1), ("jam", 1, 2), ("pies", 2, 3), ("pies", 3, 7)]
    batches = [Batch(task, "mixer", start, end, 4) for task, start, end in mixed]
    batches += [Batch("buns", "line", 1, 2, 3), Batch("cake", "line", 2, 3, 3)]

    figure = chart(checked(plant, batches), "stocks").figure()

    found = [(ax.get_title("left"), *(t.get_text() for t in ax.texts)) for ax in figure.axes]
    assert found == [
        ("dough", "1 batch waits for it"),
        ("buns (storage 3)", "full"),
        ("pies (storage 6)", "1 batch waits for room"),
        ("cake",),
        ("jam",),
    ]


def test_other_stocks_are_folded_but_none_is_lost():
    result = two_stages(25)

    figure, html = chart(result, "stocks").figure(), page(result)

    names = result.plots()["stocks"]
    assert sorted(names) == sorted(result.plant.materials)
    assert len(figure.axes) == 2
    assert figure.get_supxlabel().startswith("48 more stocks, of which none binds")
    assert set(names[2:]) <= set(texts(html, "b"))
    assert sum(element.tag == "polyline" for element in elements(html)) == 48
    assert result.plot(Figure().add_subplot(), "stocks", of="P24").get_title("left") == "P24"
