// The roots in the complex plane, and the course in time. They are styled by attributes alone, so
// that a downloaded chart looks the same.

import { $, figure, svg } from "./dom.js";
import { downloader } from "./parts.js";

const [WIDTH, HEIGHT, LEFT, BOTTOM, EDGE, ROW] = [300, 204, 58, 36, 10, 15];
const [GREEN, SOFT, AXIS, GRID] = ["#1f5f5b", "#5a686b", "#7d8a8a", "#edf0ef"];
const LINES = [
  [GREEN, "none"], ["#b23a14", "7 3"], ["#2f6fb0", "2 2"], ["#a86a00", "8 2 2 2"], ["#7a4fa0", "12 4"], [SOFT, "6 2 1 2 1 2"],
].map(([stroke, dashes]) => ({ stroke, "stroke-dasharray": dashes, "stroke-width": 1.8, "stroke-linejoin": "round", fill: "none" }));
const LETTER = 6.6; // about as wide as a letter of the legend

function ticks(low, high) {
  const rough = (high - low) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((k) => k * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, i) => (first + i) * step);
}

const tick = (value) => (Math.abs(value) >= 1e5 ? Number(value.toPrecision(3)).toExponential().replace("+", "") : figure(value, 3));

// Draw the axes, and return the maps from data to the picture.
function axes(chart, [left, right], [low, high], [across, up]) {
  const x = (value) => LEFT + ((value - left) / (right - left)) * (WIDTH - LEFT - EDGE);
  const y = (value) => HEIGHT - BOTTOM - ((value - low) / (high - low)) * (HEIGHT - BOTTOM - EDGE);
  const rule = (d, value) => svg("path", { d, stroke: value === 0 ? AXIS : GRID });
  const text = (words, place, anchor = "middle") => svg("text", { ...place, "text-anchor": anchor }, words);
  const style = { viewBox: `0 0 ${WIDTH + EDGE} ${HEIGHT}`, fill: SOFT, "font-size": 11.5, "font-family": "system-ui, sans-serif" };
  for (const [name, value] of Object.entries(style)) chart.setAttribute(name, value);
  chart.replaceChildren(
    ...ticks(left, right).flatMap((value) => [
      rule(`M${x(value)} ${y(low)}V${y(high)}`, value), text(tick(value), { x: x(value), y: y(low) + 15 }),
    ]),
    ...ticks(low, high).flatMap((value) => [
      rule(`M${x(left)} ${y(value)}H${x(right)}`, value), text(tick(value), { x: LEFT - 5, y: y(value) + 4 }, "end"),
    ]),
    text(across, { x: x((left + right) / 2), y: HEIGHT - 5 }),
    text(up, { transform: `translate(11 ${y((low + high) / 2)}) rotate(-90)` }),
  );
  return [x, y];
}

function extent(values, margin) {
  const [low, high] = [Math.min(0, ...values), Math.max(0, ...values)];
  const span = high - low || 1;
  return [low - (low < 0 || margin > 0.05 ? margin * span : 0), high + margin * span];
}

// Return the emptied chart, under its title.
function begin(id, title, reason) {
  $(`${id}-title`).textContent = reason ?? title;
  $(`${id}-download`).replaceChildren(reason ? "" : downloader(title, "svg", () => new XMLSerializer().serializeToString($(id))));
  $(id).replaceChildren();
  return $(id);
}

export function showRoots({ points, certified, where, reason }, discrete) {
  const chart = begin("roots", `Leading roots ${discrete ? "z" : "s"}${where}, ${certified ? "certified" : "not certified"}`, reason);
  if (reason) return;
  const reach = 1.12 * Math.max(1, ...points.map(([a, b]) => Math.hypot(a, b)));
  const wide = (reach * (WIDTH - LEFT - EDGE)) / (HEIGHT - BOTTOM - EDGE);
  const ranges = discrete ? [[-wide, wide], [-reach, reach]] : [0, 1].map((k) => extent(points.map((point) => point[k]), 0.1));
  const [x, y] = axes(chart, ...ranges, ["Real part", "Imaginary part"]);
  if (discrete) chart.append(svg("circle", { cx: x(0), cy: y(0), r: x(1) - x(0), fill: "none", stroke: AXIS, "stroke-dasharray": "3 3" }));
  chart.append(...points.map(([a, b, hidden]) =>
    svg("circle", { cx: x(a), cy: y(b), r: 3.6, stroke: GREEN, fill: hidden ? "#fff" : GREEN },
      svg("title", {}, `${figure(a, 5)} ${b < 0 ? "−" : "+"} ${figure(Math.abs(b), 5)}i${hidden ? ", hidden" : ""}`))));
}

export function showCourse({ lines, title, labels, until, reason }) {
  const chart = begin("course", title, reason);
  if (reason) return;
  const values = lines.flatMap(({ points }) => points.map(([, value]) => value));
  const [x, y] = axes(chart, [0, lines[0]?.points.at(-1)[0] ?? until], extent(values, 0.05), labels);
  let [left, top] = [0, HEIGHT + ROW / 2]; // the next entry of the legend
  for (const [i, { name, points }] of lines.entries()) {
    const width = 40 + LETTER * name.length;
    if (left && left + width > WIDTH) [left, top] = [0, top + ROW];
    chart.append(
      svg("path", { ...LINES[i], d: `M${points.map(([t, value]) => `${x(t).toFixed(1)} ${y(value).toFixed(1)}`).join("L")}` }),
      svg("path", { ...LINES[i], d: `M${left} ${top}h26` }), svg("text", { x: left + 30, y: top + 4 }, name),
    );
    left += width;
  }
  chart.setAttribute("viewBox", `0 0 ${WIDTH + EDGE} ${top + ROW / 2}`);
}
