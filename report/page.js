// The details of a Gantt chart's bars under the pointer or the keyboard's focus, and a zoom.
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
  const away = (other) => Math.abs(start(other) - start(bar));
  const nearest = (others) => others?.reduce((a, b) => (away(b) < away(a) ? b : a));
  return {
    ArrowLeft: lane[lane.indexOf(bar) - 1] ?? bar,
    ArrowRight: lane[lane.indexOf(bar) + 1] ?? bar,
    ArrowUp: nearest(lanes[row - 1]) ?? bar,
    ArrowDown: nearest(lanes[row + 1]) ?? bar,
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
