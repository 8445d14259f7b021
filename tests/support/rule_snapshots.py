"""Small plants with rules, whose snapshots can be worked out by hand."""

from petriplant.plant import Plant

DAYS = {"every": 6, "open": [{"start": 0, "end": 4}]}
_OF_UNIT, _OF_PLANT = ("failure", "changeovers", "running_cost"), ("orders", "utilities", "horizon")


def mixing(resin=None, paint=None, calendar=None, **keys):
    """A mixer turns up to 10 of resin into paint in 2 h. Other keys go where they belong."""
    unit = {"batch": [0, 10]} | {key: keys.pop(key) for key in _OF_UNIT if key in keys}
    plant = {"horizon": 20} | {key: keys.pop(key) for key in _OF_PLANT if key in keys}
    if calendar:
        unit["calendar"], plant["calendars"] = "shifts", {"shifts": calendar}
    flows = {"consumes": {"resin": 1}, "produces": {"paint": 1}}
    return Plant(
        materials={"resin": resin or {"initial": "unlimited"}, "paint": paint or {"price": 3}},
        units={"mixer": unit},
        tasks={"mix": {"units": ["mixer"], **flows, "duration": 2} | keys},
        **plant,
    )


def paints(tanks=1, white=None):
    return Plant(**paint_keys(tanks, white))


def paint_keys(tanks=1, white=None):
    """Two colours are made and filled in 1 h each. They share tanks, which take 2 h to clean."""
    materials, tasks = {"raw": {"initial": "unlimited"}, "white": white or {}, "navy": {}}, {}
    for colour in ("white", "navy"):
        materials[f"{colour}_cans"] = {"price": 1}
        stages = ("make", "maker", "raw", colour), ("fill", "filler", colour, f"{colour}_cans")
        for verb, unit, taken, given in stages:
            flows = {"consumes": {taken: 1}, "produces": {given: 1}}
            tasks[f"{verb}_{colour}"] = {"units": [unit], **flows, "duration": 1}
    tank = {"capacity": 10, "materials": ["white", "navy"], "cleaning": 2}
    return {
        "horizon": 12,
        "materials": materials,
        "tanks": {f"T{k + 1}": tank for k in range(tanks)},
        "units": {"maker": {"batch": [0, 10]}, "filler": {"batch": [0, 10]}},
        "tasks": tasks,
    }
