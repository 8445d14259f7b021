"""The report of a large schedule in headless Chromium, beside a bare table of the same rows.

It needs selenium, and chromium and chromedriver on the PATH.
"""

import os
import random
import shutil
import tempfile
import time
from collections.abc import Callable
from html import escape
from pathlib import Path
from statistics import median

from selenium import webdriver

from petriplant.mpc import PlantResult
from petriplant.mpc._result import checked_result
from petriplant.plant import Batch, Plant, check
from petriplant.report import save

STAGES, LINES, PRODUCTS, SIZE, WASH, RUNS = 4, 5, 40, 1000.0, 0.5, 5
FAMILIES = ["white", "pastel", "bright", "dark"]
PAINTED = "requestAnimationFrame(() => setTimeout(arguments[0]))"


def generated(count: int) -> PlantResult:
    """So many batches in four stages on five lines. Each lot serves two orders, and some of
    these are late."""
    rng, batches, orders = random.Random(0), [], []
    hours = {(p, s): rng.randint(3, 8) for p in range(PRODUCTS) for s in range(STAGES)}
    free = {(line, s): 0.0 for line in range(LINES) for s in range(STAGES)}
    for lot in range(count // STAGES):
        product, line, end = rng.randrange(PRODUCTS), lot % LINES, 0.0
        for stage in range(STAGES):
            start = max(end, free[line, stage])
            end = start + hours[product, stage]
            free[line, stage] = end + WASH
            batches.append(Batch(f"make_{product}_{stage}", f"U{stage}{line}", start, end, SIZE))
        for _ in range(2):
            keys = {"material": f"P{product}_{STAGES - 1}", "amount": SIZE / 2, "late_cost": 0.01}
            keys |= {"id": f"SO-{len(orders)}", "labels": {"customer": f"C{rng.randrange(50)}"}}
            orders.append(keys | {"due": round(end + rng.uniform(-10, 90))})
    wash = {"from": FAMILIES, "to": FAMILIES, "duration": WASH, "cost": 20}
    unit = {"batch": [0, SIZE], "changeovers": [wash], "failure": {"mtbf": 5000, "repair": 4}}
    plant = Plant(
        start="2027-01-04 06:00",
        horizon=max(free.values()) + 100,
        materials={"raw": {"initial": "unlimited"}} | {f"P{p}_{s}": {} for p, s in hours},
        units={f"U{stage}{line}": unit for stage in range(STAGES) for line in range(LINES)},
        tasks={
            f"make_{p}_{s}": {
                "units": [f"U{s}{line}" for line in range(LINES)],
                "family": FAMILIES[p % len(FAMILIES)],
                "consumes": {f"P{p}_{s - 1}" if s else "raw": 1},
                "produces": {f"P{p}_{s}": 1},
                "duration": duration,
            }
            for (p, s), duration in hours.items()
        },
        orders=orders,
    )
    in_order = tuple(sorted(batches, key=lambda batch: batch.start))
    verdict = check(plant, in_order)
    assert verdict.valid, verdict.violations[0]
    return checked_result(plant, in_order, verdict)


def bare_page(result: PlantResult) -> str:
    """The batches, the orders and the changeovers as tables, without style, chart or script."""
    tables = [
        [(k, b.task, b.unit, b.start, b.end, b.size) for k, b in enumerate(result.batches)],
        [
            (o.id, o.material, o.amount, o.due, o.ready, o.slack, o.short, o.cause and o.cause.text)
            for o in result.orders
        ],
        [(c.unit, c.after, c.to, c.start, c.end) for c in result.changeovers],
    ]
    rows = (
        "".join("<tr>" + "".join(f"<td>{escape(str(cell))}" for cell in row) for row in table)
        for table in tables
    )
    return "<!DOCTYPE html>" + "".join(f"<table>{table}</table>" for table in rows)


def chromium(profile: Path) -> webdriver.Chrome:
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or shutil.which("chromium-browser") or ""
    flags = ["--headless", "--disable-gpu", "--window-size=1400,1000", "--no-first-run"]
    flags += ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    for flag in [*flags, f"--user-data-dir={profile}"]:
        options.add_argument(flag)
    return webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver")))


def until_painted(browser: webdriver.Chrome, act: Callable[[], object]) -> float:
    began = time.perf_counter()
    act()
    browser.execute_async_script(PAINTED)
    return time.perf_counter() - began


def opening(browser: webdriver.Chrome, file: Path) -> float:
    browser.get("about:blank")
    return until_painted(browser, lambda: browser.get(file.as_uri()))


def picking(browser: webdriver.Chrome) -> float:
    click = "document.querySelector('tr[data-names]').click()"
    return until_painted(browser, lambda: browser.execute_script(click))


def main() -> None:
    heads = ["batches", "orders", "--out (s)", "MB", "opens (s)", "bare (s)", "ratio", "pick (s)"]
    print(f"| {' | '.join(heads)} |\n{'|---' * len(heads)}|")
    with tempfile.TemporaryDirectory() as name, chromium(Path(name, "profile")) as browser:
        report, bare = Path(name, "report.html"), Path(name, "bare.html")
        save(generated(20), name)  # loads matplotlib
        for count in (100, 2000, 5000):
            result, began = generated(count), time.perf_counter()
            save(result, name)
            saving = time.perf_counter() - began
            bare.write_text(bare_page(result), "utf-8")
            runs = [
                (opening(browser, bare), opening(browser, report), picking(browser))
                for _ in range(RUNS)
            ]
            peer, own, pick = map(median, zip(*runs, strict=True))
            cells = [f"{count:,}", f"{len(result.orders):,}", f"{saving:.1f}"]
            cells += [f"{report.stat().st_size / 1e6:.1f}", f"{own:.2f}", f"{peer:.2f}"]
            print(f"| {' | '.join([*cells, f'{own / peer:.1f}', f'{pick:.2f}'])} |", flush=True)


if __name__ == "__main__":
    main()
