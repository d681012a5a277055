"use strict";
const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const { times } = data;
const canvas = element("chart");
const pen = canvas.getContext("2d");
const COLOURS = { restored: "#d55e00", raw: "#111", baseline: "#009e73", peak: "#0072b2" };
const LEFT = 78, RIGHT = 12, TOP = 18, BOTTOM = 38, GAP = 16, RESIDUAL_SHARE = 0.2;
const whole = [times[0], times[times.length - 1]];
let view = whole, drag = null;

const plotWidth = () => canvas.clientWidth - LEFT - RIGHT;
const xOf = (time) => LEFT + ((time - view[0]) / (view[1] - view[0])) * plotWidth();
const timeOf = (x) => view[0] + ((x - LEFT) / plotWidth()) * (view[1] - view[0]);

function indexOf(time) {
  let low = 0, high = times.length - 1;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

function label(value) {
  const short = Number(value.toPrecision(8));
  const extreme = short !== 0 && (Math.abs(short) >= 1e7 || Math.abs(short) < 1e-4);
  return extreme ? short.toExponential() : String(short);
}

function ticks(low, high, count) {
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step), length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, k) => (first + k) * step);
}

// Draws a panel's frame and grid, clips to it, and returns its map from a value to a pixel.
function panel(series, first, last, top, height, title) {
  let low = Infinity, high = -Infinity;
  for (const values of series) {
    for (let i = first; i <= last; i++) {
      low = Math.min(low, values[i]);
      high = Math.max(high, values[i]);
    }
  }
  const margin = 0.06 * (high - low) || Math.abs(high) / 10 || 1;
  const yOf = (value) => top + height * (1 - (value - low + margin) / (high - low + 2 * margin));
  Object.assign(pen, { textAlign: "right", textBaseline: "middle" });
  for (const tick of ticks(low - margin, high + margin, Math.max(height / 50, 3))) {
    pen.fillStyle = "#eee";
    pen.fillRect(LEFT, yOf(tick), plotWidth(), 1);
    pen.fillStyle = "#444";
    pen.fillText(label(tick), LEFT - 6, yOf(tick));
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
function line(values, first, last, yOf, colour) {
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

function drawPeaks(yOf) {
  const visible = data.peaks.filter((peak) => peak.end >= view[0] && peak.start <= view[1]);
  for (const peak of visible) {
    const at = (k, height) => pen.lineTo(xOf(times[peak.first + k]), yOf(peak.floor[k] + height));
    const number = data.peaks.indexOf(peak) + 1;
    pen.fillStyle = peak.saturated ? COLOURS.restored : COLOURS.peak;
    pen.globalAlpha = number % 2 ? 0.2 : 0.32;
    pen.beginPath();
    peak.curve.forEach((height, k) => at(k, height));
    for (let k = peak.curve.length - 1; k >= 0; k--) at(k, 0);
    pen.fill();
    Object.assign(pen, { globalAlpha: 1, textAlign: "center" });
    if (visible.length < 60) pen.fillText(number, xOf(peak.time), yOf(data.restored[indexOf(peak.time)]) - 9);
  }
}

function draw() {
  const scale = window.devicePixelRatio, floor = canvas.clientHeight - BOTTOM;
  Object.assign(canvas, { width: canvas.clientWidth * scale, height: canvas.clientHeight * scale });
  pen.scale(scale, scale);
  pen.font = "12px system-ui, sans-serif";
  const first = Math.max(indexOf(view[0]) - 1, 0), last = indexOf(view[1]);
  const shown = ["restored", "raw", "baseline"].filter((name) => element(name).checked);
  const lower = RESIDUAL_SHARE * (floor - TOP), upper = floor - TOP - GAP - lower;
  const scaled = (shown.length ? shown : ["raw"]).map((name) => data[name]);
  const yOf = panel(scaled, first, last, TOP, upper, data.units.height || "signal");
  if (element("peaks").checked) drawPeaks(yOf);
  for (const name of shown) line(data[name], first, last, yOf, COLOURS[name]);
  pen.restore();
  const yOfResidual = panel([data.residual], first, last, floor - lower, lower, "residual");
  line(data.residual, first, last, yOfResidual, "#555");
  pen.restore();
  pen.textAlign = "center";
  for (const tick of ticks(view[0], view[1], plotWidth() / 90)) pen.fillText(label(tick), xOf(tick), floor + 11);
  pen.fillText(data.units.time ? "time (min)" : "the file's own axis", LEFT + plotWidth() / 2, floor + 28);
  if (drag) {
    pen.fillStyle = "#0072b233";
    pen.fillRect(drag.from, TOP, drag.to - drag.from, floor - TOP);
  }
  Object.assign(canvas.dataset, { from: view[0], to: view[1] });
}

function zoom(from, to) {
  const wanted = [Math.max(Math.min(from, to), whole[0]), Math.min(Math.max(from, to), whole[1])];
  if (indexOf(wanted[1]) - indexOf(wanted[0]) >= 2) view = wanted;
  draw();
}

canvas.addEventListener("pointerdown", (event) => {
  drag = { from: event.offsetX, to: event.offsetX };
  canvas.setPointerCapture(event.pointerId);
});
canvas.addEventListener("pointermove", (event) => {
  const i = indexOf(timeOf(event.offsetX));
  element("readout").textContent = `${label(times[i])}: measured ${label(data.raw[i])}, restored ${label(data.restored[i])}`;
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
element("reset").addEventListener("click", () => zoom(...whole));
element("controls").addEventListener("change", draw);
window.addEventListener("resize", draw);
document.querySelectorAll("tbody tr").forEach((row, k) => {
  const { start, end } = data.peaks[k], margin = (end - start) / 5;
  row.addEventListener("click", () => zoom(start - margin, end + margin));
  row.addEventListener("keydown", (event) => event.key === "Enter" && row.click());
});
draw();
