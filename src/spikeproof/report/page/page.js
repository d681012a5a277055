const element = (id) => document.getElementById(id);
const { runs, units, region } = JSON.parse(element("data").textContent);
const canvas = element("chart");
const pen = canvas.getContext("2d");
const COLOURS = { restored: "#d55e00", raw: "#111", baseline: "#009e73", peak: "#0072b2", ceiling: "#a33f86" };
const RUN_COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#7f3c00", "#555555", "#6a3d9a"];
const LEFT = 78, RIGHT = 12, TOP = 18, BOTTOM = 38, GAP = 16, LOWER_SHARE = 0.2, MARK = 5;
const whole = [Math.min(...runs.map((run) => run.times[0])), Math.max(...runs.map((run) => run.times.at(-1)))];
// The chosen run is drawn in full, over the others. A lone run is always chosen.
const lone = runs.length === 1 ? runs[0] : null;
let view = whole, drag = null, chosen = lone;

const colourOf = (run) => RUN_COLOURS[runs.indexOf(run) % RUN_COLOURS.length];
const plotWidth = () => canvas.clientWidth - LEFT - RIGHT;
const xOf = (time) => LEFT + ((time - view[0]) / (view[1] - view[0])) * plotWidth();
const timeOf = (x) => view[0] + ((x - LEFT) / plotWidth()) * (view[1] - view[0]);

function indexOf({ times }, time) {
  let low = 0, high = times.length - 1;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

const inView = (run) => [Math.max(indexOf(run, view[0]) - 1, 0), indexOf(run, view[1])];

// All labels of an axis take their notation from `size`, the largest value on it.
function label(value, size = Math.abs(value)) {
  const short = Number(value.toPrecision(8));
  const extreme = short !== 0 && (size >= 1e7 || size < 1e-4);
  return extreme ? short.toExponential() : String(short);
}

function ticks(low, high, count) {
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step), length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, k) => (first + k) * step);
}

// Draws a panel's frame and grid, clips to it, and returns its map from a value to a pixel.
function panel(scaledRuns, names, top, height, title, extent = null) {
  let low = Infinity, high = -Infinity;
  for (const run of scaledRuns) {
    const [first, last] = inView(run);
    for (const name of names) {
      for (let i = first; i <= last; i++) {
        low = Math.min(low, run[name][i]);
        high = Math.max(high, run[name][i]);
      }
    }
  }
  if (extent) [low, high] = extent;
  const margin = 0.06 * (high - low) || Math.abs(high) / 10 || 1;
  const yOf = (value) => top + height * (1 - (value - low + margin) / (high - low + 2 * margin));
  Object.assign(pen, { textAlign: "right", textBaseline: "middle" });
  for (const tick of ticks(low - margin, high + margin, Math.max(height / 50, 4))) {
    pen.fillStyle = "#eee";
    pen.fillRect(LEFT, yOf(tick), plotWidth(), 1);
    pen.fillStyle = "#444";
    pen.fillText(label(tick, Math.max(high, -low)), LEFT - 6, yOf(tick));
  }
  Object.assign(pen, { textAlign: "left", strokeStyle: "#999" });
  pen.fillText(title, LEFT + 6, top + 10);
  pen.strokeRect(LEFT, top, plotWidth(), height);
  pen.save();
  pen.beginPath();
  pen.rect(LEFT, top, plotWidth(), height);
  pen.clip();
  return yOf;
}

// Keeps each pixel column's extremes, so that a long trace is quick and no narrow peak is lost.
function line(run, name, yOf, colour) {
  const { times, [name]: values } = run, [first, last] = inView(run);
  pen.strokeStyle = colour;
  pen.beginPath();
  for (let i = first; i <= last; ) {
    const x = xOf(times[i]);
    let low = values[i], high = low;
    for (; i <= last && xOf(times[i]) < x + 0.5; i++) {
      low = Math.min(low, values[i]);
      high = Math.max(high, values[i]);
    }
    pen.lineTo(x, yOf(low));
    pen.lineTo(x, yOf(high));
  }
  pen.stroke();
}

const visiblePeaks = (run) => run.peaks.filter((peak) => peak.end >= view[0] && peak.start <= view[1]);

function fillPeaks(run, yOf) {
  for (const peak of visiblePeaks(run)) {
    const at = (k, height) => pen.lineTo(xOf(run.times[peak.first + k]), yOf(peak.floor[k] + height));
    pen.fillStyle = peak.saturated ? COLOURS.restored : COLOURS.peak;
    pen.globalAlpha = run.peaks.indexOf(peak) % 2 ? 0.32 : 0.2;
    pen.beginPath();
    peak.curve.forEach((height, k) => at(k, height));
    for (let k = peak.curve.length - 1; k >= 0; k--) at(k, 0);
    pen.fill();
  }
  pen.globalAlpha = 1;
}

// Named peaks are labelled first, and then the taller ones, wherever there is still room.
function labelPeaks(run, yOf) {
  const labels = visiblePeaks(run).map((peak) => {
    const text = peak.name ?? String(run.peaks.indexOf(peak) + 1);
    // A low peak's label goes above the marks of its limits.
    const y = Math.min(yOf(run.restored[indexOf(run, peak.time)]) - 9, yOf(peak.floor[0]) - 4 * MARK);
    return { peak, text, x: xOf(peak.time), y, reach: pen.measureText(text).width / 2 + 2 };
  });
  labels.sort((a, b) => !a.peak.name - !b.peak.name || a.y - b.y);
  const placed = [];
  pen.textAlign = "center";
  for (const { peak, text, x, y, reach } of labels) {
    if (placed.some((other) => Math.abs(other.x - x) < other.reach + reach && Math.abs(other.y - y) < 12)) continue;
    placed.push({ x, y, reach });
    pen.fillStyle = peak.saturated ? COLOURS.restored : COLOURS.peak;
    pen.fillText(text, x, y);
  }
}

// The integration marks: a tick up from the floor at each start, and one down at each end.
// They would hide a peak a few pixels wide, or in an overlay a low one, so those wait for a zoom.
function markPeaks(run, yOf, colour) {
  pen.fillStyle = colour;
  for (const { start, end, floor, curve, name } of visiblePeaks(run)) {
    const isLow = !name && curve.every((height) => Math.abs(yOf(height) - yOf(0)) < 2 * MARK);
    if (xOf(end) - xOf(start) < MARK || (isLow && !chosen)) continue;
    pen.fillRect(xOf(start) - 0.5, yOf(floor[0]) - 2 * MARK, 1.5, 2 * MARK + 2);
    pen.fillRect(xOf(end) - 0.5, yOf(floor.at(-1)) - 2, 1.5, 2 * MARK + 2);
  }
}

function drawCeilings(shownRuns, yOf) {
  const levels = [...new Set(shownRuns.map((run) => run.ceiling).filter((level) => level !== null))];
  Object.assign(pen, { fillStyle: COLOURS.ceiling, textAlign: "right" });
  for (const level of levels) {
    for (let x = LEFT; x < LEFT + plotWidth(); x += 9) pen.fillRect(x, yOf(level), 5, 1);
  }
  const highest = Math.max(...levels), text = `ceiling ${label(Number(highest.toPrecision(5)))}`;
  if (levels.length) pen.fillText(text, LEFT + plotWidth() - 6, yOf(highest) + 10);
}

function drawRuns(height) {
  const shown = ["restored", "raw", "baseline"].filter((name) => element(name).checked);
  const inFront = chosen ? [chosen] : runs, hasMarks = element("peaks").checked;
  const yOf = panel(inFront, shown.length ? shown : ["raw"], TOP, height, units.height || "signal");
  pen.fillStyle = "#0000000f";
  for (const [from, to] of inFront[0].excluded) pen.fillRect(xOf(from), TOP, xOf(to) - xOf(from), height);
  pen.globalAlpha = chosen ? 0.3 : 1;
  for (const run of runs.filter((other) => other !== chosen)) {
    if (shown.includes("raw")) line(run, "raw", yOf, colourOf(run));
    if (chosen) continue;
    pen.setLineDash([3, 3]);
    for (const name of shown.filter((other) => other !== "raw")) line(run, name, yOf, colourOf(run));
    pen.setLineDash([]);
    if (hasMarks) markPeaks(run, yOf, colourOf(run));
  }
  pen.globalAlpha = 1;
  if (chosen) {
    if (hasMarks) fillPeaks(chosen, yOf);
    for (const name of shown) line(chosen, name, yOf, COLOURS[name]);
    if (hasMarks) markPeaks(chosen, yOf, COLOURS.peak);
    if (hasMarks) labelPeaks(chosen, yOf);
  }
  drawCeilings(inFront, yOf);
  pen.restore();
}

function draw() {
  const scale = window.devicePixelRatio, floor = canvas.clientHeight - BOTTOM;
  Object.assign(canvas, { width: canvas.clientWidth * scale, height: canvas.clientHeight * scale });
  pen.scale(scale, scale);
  pen.font = "12px system-ui, sans-serif";
  const lower = lone?.residual ? LOWER_SHARE * (floor - TOP) : 0;
  drawRuns(floor - TOP - (lower && 2 * (lower + GAP)));
  if (lower) {
    const yOf = panel([], [], floor - 2 * lower - GAP, lower, "at the baseline's scale", lone.baseline_scale);
    if (element("peaks").checked) fillPeaks(lone, yOf);
    for (const name of ["raw", "baseline"]) line(lone, name, yOf, COLOURS[name]);
    pen.restore();
    line(lone, "residual", panel(runs, ["residual"], floor - lower, lower, "residual"), "#555");
    pen.restore();
  }
  pen.textAlign = "center";
  for (const tick of ticks(view[0], view[1], plotWidth() / 90)) pen.fillText(label(tick), xOf(tick), floor + 11);
  pen.fillText(units.time ? "time (min)" : "the file's own axis", LEFT + plotWidth() / 2, floor + 28);
  if (drag) {
    pen.fillStyle = "#0072b233";
    pen.fillRect(drag.from, TOP, drag.to - drag.from, floor - TOP);
  }
  Object.assign(canvas.dataset, { from: view[0], to: view[1] });
}

function zoom(from, to) {
  const wanted = [Math.max(Math.min(from, to), whole[0]), Math.min(Math.max(from, to), whole[1])];
  if (runs.some((run) => indexOf(run, wanted[1]) - indexOf(run, wanted[0]) >= 2)) view = wanted;
  draw();
}

canvas.addEventListener("pointerdown", (event) => {
  drag = { from: event.offsetX, to: event.offsetX };
  canvas.setPointerCapture(event.pointerId);
});
canvas.addEventListener("pointermove", (event) => {
  if (chosen) {
    const i = indexOf(chosen, timeOf(event.offsetX)), { times, raw, restored } = chosen;
    element("readout").textContent = `${label(times[i])}: measured ${label(raw[i])}, restored ${label(restored[i])}`;
  }
  if (!drag) return;
  drag.to = event.offsetX;
  draw();
});
canvas.addEventListener("pointerup", () => {
  const dragged = drag;
  drag = null;
  if (dragged && Math.abs(dragged.to - dragged.from) > 4) zoom(timeOf(dragged.from), timeOf(dragged.to));
});
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  const pivot = timeOf(event.offsetX), factor = event.deltaY > 0 ? 1.25 : 0.8;
  zoom(...view.map((time) => pivot + factor * (time - pivot)));
}, { passive: false });
canvas.addEventListener("dblclick", () => zoom(...whole));
element("reset").addEventListener("click", () => show(null));
element("controls").addEventListener("change", draw);
window.addEventListener("resize", draw);

const rows = document.querySelectorAll("tr[data-run]");

// Brings a row's run to the front, and zooms to one of its peaks if one is named. No row undoes both.
function show(row, number) {
  chosen = row ? runs[row.dataset.run] : lone;
  for (const other of rows) other.classList.toggle("chosen", other === row);
  canvas.dataset.chosen = runs.indexOf(chosen);
  if (!row) return zoom(...whole);
  canvas.scrollIntoView({ block: "nearest" });
  if (number === undefined) return draw();
  const { start, end } = chosen.peaks[number], margin = (end - start) / 5;
  zoom(start - margin, end + margin);
}

for (const row of rows) {
  row.tabIndex = 0;
  row.addEventListener("click", (event) => show(row, event.target.closest("[data-peak]")?.dataset.peak));
  row.addEventListener("keydown", (event) => event.key === "Enter" && row.click());
  if (lone) continue;
  const swatch = Object.assign(document.createElement("span"), { className: "swatch" });
  swatch.style.background = colourOf(runs[row.dataset.run]);
  row.cells[0].prepend(swatch);
}
if (!lone) element("reset").textContent = "All runs";

for (const row of document.querySelectorAll("tr[data-span]")) {
  const [start, end] = JSON.parse(row.dataset.span), margin = (end - start) / 2;
  row.tabIndex = 0;
  row.addEventListener("keydown", (event) => event.key === "Enter" && row.click());
  row.addEventListener("click", () => {
    canvas.scrollIntoView({ block: "nearest" });
    zoom(start - margin, end + margin);
  });
}

// A run's alignment pairs some of its times with the sequence's. The shift is linear between them.
function alignedTime(pairs, time) {
  const next = pairs.findIndex(([own]) => own > time);
  const [before, after] = next < 0 ? [pairs.at(-1), pairs.at(-1)] : [pairs[Math.max(next - 1, 0)], pairs[next]];
  const share = before === after ? 0 : (time - before[0]) / (after[0] - before[0]);
  return time + (1 - share) * (before[1] - before[0]) + share * (after[1] - after[0]);
}

const alignable = lone ? [] : runs.filter((run) => run.alignment?.length);
const recorded = alignable.map(({ times, peaks }) => ({ times, peaks }));
element("aligned").parentElement.hidden = alignable.length < 2;
element("aligned").addEventListener("change", ({ target }) => {
  alignable.forEach((run, k) => {
    const moved = (time) => (target.checked ? alignedTime(run.alignment, time) : time);
    run.times = recorded[k].times.map(moved);
    run.peaks = recorded[k].peaks.map((peak) => ({ ...peak, time: moved(peak.time), start: moved(peak.start), end: moved(peak.end) }));
  });
});
zoom(...(region ?? whole));
