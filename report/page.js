// The page's script: details and a zoom for Gantt charts, and then the filters and the orders.
"use strict";
const tip = Object.assign(document.createElement("div"), { className: "tip", hidden: true });
tip.setAttribute("role", "tooltip");
document.body.append(tip);
let shown = null;

function show(bar, x) {
  shown = bar;
  tip.hidden = !bar;
  if (!bar) return;
  const [heading, ...lines] = bar.getAttribute("aria-label").split("\n");
  const bold = Object.assign(document.createElement("b"), { textContent: heading });
  tip.replaceChildren(bold, lines.join("\n"));
  const box = bar.getBoundingClientRect();
  const room = document.documentElement;
  const left = (x ?? box.left + box.width / 2) - tip.offsetWidth / 2;
  const fits = box.bottom + tip.offsetHeight + 14 < room.clientHeight;
  tip.style.left = `${Math.max(8, Math.min(left, room.clientWidth - tip.offsetWidth - 8))}px`;
  tip.style.top = `${fits ? box.bottom + 6 : Math.max(0, box.top - tip.offsetHeight - 6)}px`;
}

const start = (bar) => parseFloat(bar.style.left);

// A chart is one stop for Tab. Within it, the arrows move along a row and between rows.
function neighbour(lanes, bar, key) {
  const row = lanes.findIndex((lane) => lane.includes(bar));
  const lane = lanes[row];
  const open = (others) => others.filter((other) => !other[0].parentElement.hidden);
  const away = (other) => Math.abs(start(other) - start(bar));
  const nearest = (others) => others?.reduce((a, b) => (away(b) < away(a) ? b : a));
  return {
    ArrowLeft: lane[lane.indexOf(bar) - 1] ?? bar,
    ArrowRight: lane[lane.indexOf(bar) + 1] ?? bar,
    ArrowUp: nearest(open(lanes.slice(0, row)).at(-1)) ?? bar,
    ArrowDown: nearest(open(lanes.slice(row + 1))[0]) ?? bar,
    Home: lane[0],
    End: lane.at(-1),
  }[key];
}

function addZoom(chart) {
  const [frame, track] = [".window", ".track"].map((part) => chart.querySelector(part));
  const slider = document.createElement("input");
  const max = chart.matches(".deep") ? 8 : 5;
  Object.assign(slider, { type: "range", min: 0, max, step: 0.25, value: 0 });
  slider.addEventListener("input", () => {
    const middle = (frame.scrollLeft + frame.clientWidth / 2) / track.offsetWidth;
    track.style.setProperty("--zoom", 2 ** slider.value);
    frame.scrollLeft = middle * track.offsetWidth - frame.clientWidth / 2;
  });
  // The ends of what is to be shown are shares of the chart's width.
  chart.addEventListener("reveal", ({ detail: [from, to] }) => {
    slider.value = Math.floor(4 * Math.log2(0.9 / Math.max(to - from, 1e-6))) / 4;
    track.style.setProperty("--zoom", 2 ** slider.value);
    frame.scrollLeft = ((from + to) / 2) * track.offsetWidth - frame.clientWidth / 2;
  });
  const label = document.createElement("label");
  label.append("zoom", slider);
  chart.querySelector("figcaption").append(label);
}

for (const chart of document.querySelectorAll(".gantt")) {
  const lanes = [...chart.querySelectorAll(".lane")]
    .map((lane) => [...lane.querySelectorAll(".bar")].sort((a, b) => start(a) - start(b)))
    .filter((lane) => lane.length);
  if (!lanes.length) continue;
  for (const bar of lanes.flat()) {
    bar.setAttribute("role", "img");
    bar.setAttribute("aria-label", bar.title);
    bar.removeAttribute("title");
    bar.tabIndex = -1;
  }
  let stop = lanes[0][0];
  stop.tabIndex = 0;
  chart.addEventListener("filtered", () => {
    const open = lanes.filter((lane) => !lane[0].parentElement.hidden).flat();
    stop.tabIndex = -1;
    stop = open.find((bar) => bar.matches(".lit")) ?? open[0] ?? stop;
    stop.tabIndex = 0;
  });
  chart.addEventListener("pointermove", (event) => show(event.target.closest(".bar"), event.clientX));
  chart.addEventListener("pointerleave", (event) => event.pointerType === "touch" || show(null));
  chart.addEventListener("focusout", () => show(null));
  chart.addEventListener("focusin", ({ target }) => {
    if (!target.matches(".bar")) return;
    stop.tabIndex = -1;
    stop = target;
    stop.tabIndex = 0;
    show(target);
  });
  chart.addEventListener("keydown", (event) => {
    const next = event.target.matches(".bar") && neighbour(lanes, event.target, event.key);
    if (!next) return;
    event.preventDefault();
    next.focus();
  });
  addZoom(chart);
}
addEventListener("keydown", (event) => event.key === "Escape" && show(null));
addEventListener("scroll", () => show(shown === document.activeElement ? shown : null), true);

// Rows and bars name their units and products by number. An order's row lists its batches.
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const fold = (text) => text.trim().toLowerCase();
const counted = (n, one, many) => `${n.toLocaleString("en")} ${n === 1 ? one : many}`;

function batchesOf(rows) {
  const numbers = new Set();
  for (const range of rows.flatMap((row) => row.dataset.batches.split(" ").filter(Boolean))) {
    const [first, last = first] = range.split("-").map(Number);
    for (let number = first; number <= last; number++) numbers.add(String(number));
  }
  return numbers;
}

// A whole id or label counts before a part of one, so that SO-1 does not also find SO-10.
function ordersFor(orders, query) {
  const names = (row) => JSON.parse(row.dataset.names).map(fold);
  const tests = [
    (row) => names(row)[0] === query,
    (row) => names(row).includes(query),
    (row) => names(row).some((name) => name.includes(query)),
  ];
  for (const test of tests) {
    const found = orders.filter(test);
    if (found.length) return found;
  }
  return [];
}

function describe(picked, batches) {
  if (!picked.length) return "No order matches.";
  const served = counted(batches.size, "batch", "batches");
  if (picked.length > 1) {
    const late = picked.filter((row) => row.matches(".late")).length;
    return `${counted(picked.length, "order", "orders")}, ${late} late or short, from ${served}.`;
  }
  const heads = all("th", picked[0].closest("table")).map((head) => head.textContent);
  const [name, material, amount, ...rest] = [...picked[0].cells].map((cell) => cell.textContent);
  const unit = heads[3].match(/\((.*)\)/)?.[1];
  const withUnit = (time) => (unit && time !== "never" ? `${time} ${unit}` : time);
  const times = ["due", "ready"].flatMap((word, k) => (rest[k] ? `${word} ${withUnit(rest[k])}` : []));
  const cause = picked[0].querySelector(".remark")?.textContent ?? "";
  return `${name}: ${[`${amount} of ${material}`, ...times].join(", ")}, from ${served}. ${cause}`;
}

// A long table shows its first rows that pass, until its button asks for all.
function addRowCount(table) {
  const rows = all("tbody tr", table);
  const line = Object.assign(document.createElement("p"), { className: "count" });
  const button = Object.assign(document.createElement("button"), { textContent: "Show all" });
  let most = Number(table.dataset.rows);
  function count() {
    const passing = rows.filter((row) => !row.hidden);
    passing.forEach((row, k) => row.classList.toggle("later", k >= most));
    const shown = Math.min(most, passing.length).toLocaleString("en");
    line.replaceChildren(`${shown} of ${counted(rows.length, "row", "rows")} `);
    if (passing.length > most) line.append(button);
    line.hidden = passing.length === rows.length && rows.length <= most;
  }
  button.addEventListener("click", () => {
    most = Infinity;
    count();
    table.querySelector("div").focus({ preventScroll: true });
  });
  table.addEventListener("filtered", count);
  table.append(line);
  count();
}

function markDue(chart, picked) {
  chart.querySelector(".due")?.remove();
  const share = picked?.length === 1 ? picked[0].dataset.due / chart.dataset.end : NaN;
  if (!(share <= 1)) return;
  const line = Object.assign(document.createElement("div"), { className: "due" });
  line.style.left = `min(${100 * share}%, 100% - 2px)`;
  chart.querySelector(".track").append(line);
}

function revealLit(chart) {
  const lit = all(".lane:not([hidden]) .lit", chart);
  if (!lit.length) return;
  const from = lit.reduce((least, bar) => Math.min(least, start(bar)), 100);
  const to = lit.reduce((most, bar) => Math.max(most, start(bar) + parseFloat(bar.style.width)), 0);
  chart.dispatchEvent(new CustomEvent("reveal", { detail: [from / 100, to / 100] }));
  chart.closest("section").scrollIntoView();
  lit[0].focus({ preventScroll: true });
  lit[0].scrollIntoView({ block: "nearest", inline: "nearest" });
}

// The table of orders is one stop for Tab. The arrows move in it, and Enter or Space picks.
function addOrderKeys(orders, pick) {
  const body = orders[0].parentElement;
  const open = () => orders.filter((row) => !row.hidden && !row.matches(".later"));
  let stop = orders[0];
  function stopAt(row) {
    stop.removeAttribute("tabindex");
    stop = row ?? stop;
    stop.tabIndex = 0;
  }
  stopAt(stop);
  body.closest(".table").addEventListener("filtered", () => {
    if (!open().includes(stop)) stopAt(open()[0]);
  });
  body.addEventListener("click", ({ target }) => {
    if (!getSelection().isCollapsed) return;
    stopAt(target.closest("tr"));
    stop.focus({ preventScroll: true });
    pick(stop);
  });
  body.addEventListener("keydown", (event) => {
    const rows = open();
    const k = rows.indexOf(stop);
    const moves = { ArrowUp: k - 1, ArrowDown: k + 1, Home: 0, End: rows.length - 1 };
    if (event.key === "Enter" || event.key === " ") pick(stop);
    else if (event.key in moves) stopAt(rows[moves[event.key]]);
    else return;
    event.preventDefault();
    stop.focus();
  });
}

function addFilters(bar) {
  const field = (name) => bar.querySelector(`[name=${name}]`);
  const [orders, charts] = [all("tr[data-names]"), all(".gantt")];
  const choices = all("select", bar);
  let clicked = null;

  function apply() {
    const query = fold(field("order")?.value ?? "");
    const searched = query ? ordersFor(orders, query) : null;
    const picked = clicked ? [clicked] : searched;
    const [batches, found, chosen] = [batchesOf(picked ?? []), new Set(searched), new Set(picked)];
    const active = choices.filter((choice) => choice.value);
    const passes = ({ dataset }) =>
      active.every(({ name, value }) => dataset[name]?.split(" ").includes(value) ?? true);
    const product = Boolean(field("product")?.value);
    for (const row of all("[data-rows] tbody tr")) {
      const lit = chosen.has(row) || batches.has(row.dataset.batch);
      const left = row.dataset.names ? searched && !found.has(row) : picked && row.dataset.batch && !lit;
      row.hidden = Boolean(left) || !passes(row);
      row.classList.toggle("lit", lit);
    }
    for (const lane of all(".lane[data-unit], .names [data-unit]")) lane.hidden = !passes(lane);
    for (const mark of all(".lane > [data-product]")) {
      const lit = batches.has(mark.dataset.batch) && passes(mark);
      mark.classList.toggle("lit", lit && mark.matches(".bar"));
      mark.classList.toggle("kept", picked ? lit : product && passes(mark));
    }
    for (const chart of charts) {
      chart.classList.toggle("narrowed", product || Boolean(picked));
      markDue(chart, picked);
    }
    for (const part of all(".gantt, [data-rows]")) part.dispatchEvent(new Event("filtered"));
    const words = active.map((choice) => `Only the ${choice.name} ${choice.selectedOptions[0].text}.`);
    if (picked) words.push(describe(picked, batches));
    const hint = orders.length ? "Pick an order in its table to light up its batches." : "";
    bar.querySelector("[role=status]").textContent = words.join(" ") || hint;
    bar.classList.toggle("active", words.length > 0);
    field("clear").hidden = !words.length;
    field("zoom").hidden = !batches.size;
  }

  bar.addEventListener("change", ({ target }) => target.matches("select") && apply());
  field("order")?.addEventListener("input", () => {
    clicked = null;
    apply();
  });
  field("zoom").addEventListener("click", () => revealLit(charts[0]));
  field("clear").addEventListener("click", () => {
    const fields = all("select, input", bar);
    for (const each of fields) each.value = "";
    clicked = null;
    fields[0].focus();
    apply();
  });
  if (orders.length) {
    addOrderKeys(orders, (row) => {
      clicked = clicked === row ? null : row;
      apply();
    });
  }
  bar.hidden = false;
  apply();
}

all("[data-rows]").forEach(addRowCount);
all(".filters").forEach(addFilters);
