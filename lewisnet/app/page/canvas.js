// The drawing itself, edited by mouse or keyboard.

import { $, svg } from "./dom.js";
import { captions, corner, halfHeight, halfWidth, outside, routes, shortened, textWidth, tidy, waiting } from "./geometry.js";
import { addArrow, addNode, change, endGesture, select, state } from "./state.js";

const canvas = $("canvas");
let view = { x: 0, y: 0, scale: 1 };
let steered = false; // the user has zoomed or panned, so the view is theirs
let drag = null;
let pan = null;
let laidOut = { key: null };

const isPlain = ({ kind = "edge" }) => kind === "edge";
const isBirth = (edge) => (isPlain(edge) ? edge.birth : edge.kind === "birth");

// In a matrix's graph every arrow takes one step, and saying so on each would only crowd it.
const stepwise = ({ edges }) => edges.length > 5 && edges.every((e) => isPlain(e) && !e.typed && e.wait === "fixed" && e.a === "1");

function labelOf(edge) {
  const lines = !isPlain(edge) ? [edge.rate, { share: "at the end", infection: "infection" }[edge.kind] ?? ""]
    : edge.typed ? [edge.weight] : [edge.gain, stepwise(state.drawing) ? "" : waiting(edge, state.drawing)];
  return lines.map((line) => tidy(line, 40)).filter(Boolean);
}

function layout() {
  const { nodes, edges } = state.drawing;
  const lines = edges.map(labelOf);
  const key = JSON.stringify([nodes, edges.map((edge) => [edge.from, edge.to]), lines]);
  if (key !== laidOut.key) {
    const sizes = lines.map((text) => [Math.max(6, ...text.map((x) => textWidth(x, 14))) / 2 + 2, 8.5 * text.length]);
    laidOut = { key, lines, routes: routes(state.drawing, sizes) };
  }
  return laidOut;
}

function arrow(edge, index, { points, label }, lines) {
  const share = state.thick ? state.widths?.[index] : undefined;
  const most = Math.max(...(state.widths ?? []).map(Math.abs), 1e-300);
  const width = share === undefined ? 1.7 : 0.7 + (9 * Math.abs(share)) / most;
  const head = 9 + 1.3 * width;
  const tip = points.at(-1) ?? [label.x, label.y];
  const shaft = points.filter((p, i) => i < points.length / 2 || Math.hypot(p[0] - tip[0], p[1] - tip[1]) > 0.8 * head);
  const base = shaft.at(-1) ?? tip;
  const angle = (Math.atan2(tip[1] - base[1], tip[0] - base[0]) * 180) / Math.PI;
  const d = shaft.length ? `M${shaft.map((p) => p.map((x) => x.toFixed(1))).join("L")}` : "";
  const wrong = state.mistake?.edge === index;
  const marks = { birth: isBirth(edge), selected: state.selected?.edge === index, wrong, lit: state.lit.includes(index) };
  const text = svg("text", { x: label.x, y: label.y - 8.5 * lines.length + 13 },
    lines.map((line, i) => svg("tspan", { x: label.x, dy: i ? 16 : 0, class: i ? "wait" : "gain" }, line)));
  const name = `Arrow from ${edge.from} to ${edge.to}${isBirth(edge) ? ", a birth" : ""}: ${lines.join(", ")}`;
  return svg("g",
    { class: ["arrow", ...Object.keys(marks).filter((k) => marks[k])].join(" "), "data-edge": index, tabindex: 0, role: "button", "aria-label": name },
    svg("title", {}, wrong ? state.mistake.message : share === undefined ? name : `Elasticity ${share.toPrecision(3)}`),
    svg("path", { d, class: "reach" }),
    svg("path", { d, class: "line", "stroke-width": width, "stroke-dasharray": isBirth(edge) && `${5 + width} ${3 + width / 3}` }),
    svg("path", { class: "head", d: `M0 0L${-head} ${0.42 * head}V${-0.42 * head}Z`, transform: `translate(${tip}) rotate(${angle})` }),
    text,
    wrong && svg("g", { class: "flag", transform: `translate(${label.x + label.w + 14} ${label.y})` },
      svg("circle", { r: 10 }), svg("text", { y: 5 }, "!")));
}

function stage(node, index) {
  const [half, tall, lines] = [halfWidth(node), halfHeight(node), captions(node)];
  const name = [`${node.stage ? "Stage" : "Node"} ${node.name}`, ...lines, node.infected && "infected"].filter(Boolean).join(", ");
  const marks = `${node.infected ? " infected" : ""}${state.selected?.node === index ? " selected" : ""}${state.mistake?.node === index ? " wrong" : ""}`;
  return svg("g",
    { class: `stage${marks}`, "data-node": index, transform: `translate(${node.x} ${node.y})`, tabindex: 0, role: "button", "aria-label": name },
    svg("rect", { x: -half, y: -tall, width: 2 * half, height: 2 * tall, rx: corner(node) }),
    svg("text", { y: 5 - 7 * lines.length }, shortened(node.name, 24)),
    lines.map((line, i) => svg("text", { class: "caption", y: 20 - 7 * lines.length + 13 * i }, line)),
    node.infected && svg("text", { class: "caption", y: -tall - 4 }, "infected"),
    svg("g", { class: "handle", transform: `translate(${half - 4} ${tall - 2})` },
      svg("title", {}, "Drag to a stage, or back to this one, to add an arrow"),
      svg("circle", { r: 10 }), svg("path", { d: "M-4.5 0H4.5M0-4.5V4.5" })));
}

// Show everything. Unless `anew`, a view that already does, or that the user chose, is left alone.
function frame(anew) {
  if (anew) steered = false;
  const { width, height } = canvas.getBoundingClientRect();
  const points = state.drawing.nodes.flatMap((n) => [-1, 1].map((k) => [n.x + k * halfWidth(n), n.y + k * halfHeight(n)]));
  for (const { points: curve, label } of layout().routes) {
    points.push(...curve, ...[-1, 1].map((k) => [label.x + k * label.w, label.y + k * label.h]));
  }
  const seen = ([x, y]) => Math.abs(x - view.x) * view.scale < width / 2 - 4 && Math.abs(y - view.y) * view.scale < height / 2 - 4;
  if (!points.length) view = { x: 0, y: 0, scale: 1 };
  else if (!drag && !steered && (anew || !points.every(seen))) {
    const [[left, right], [top, bottom]] = [0, 1].map((k) => [Math.min, Math.max].map((f) => points.reduce((a, p) => f(a, p[k]), points[0][k])));
    const scale = Math.min(anew ? Math.max(1.15, width / 700) : view.scale, width / (right - left + 70), height / (bottom - top + 50));
    view = { x: (left + right) / 2, y: (top + bottom) / 2, scale };
  }
  const [w, h] = [width / view.scale, height / view.scale];
  canvas.setAttribute("viewBox", `${view.x - w / 2} ${view.y - h / 2} ${w} ${h}`);
}

// The middle of a large drawing may be empty, so a button zooms towards a stage.
function focus() {
  const { nodes } = state.drawing;
  const away = (node) => Math.hypot(node.x - view.x, node.y - view.y);
  const { x, y } = nodes[state.selected?.node] ?? nodes.toSorted((a, b) => away(a) - away(b))[0] ?? view;
  return [x, y];
}

// The point `about` stays where it is on the screen.
export function zoom(factor, about = focus()) {
  const scale = Math.min(Math.max(view.scale * factor, 0.02), 5);
  const [x, y] = [view.x, view.y].map((centre, k) => about[k] + ((centre - about[k]) * view.scale) / scale);
  steer({ x, y, scale });
}

function steer(to) {
  view = { ...view, ...to };
  steered = true;
  frame(false);
}

export function draw(anew = false) {
  const { nodes, edges, undrawn } = state.drawing;
  const focused = canvas.contains(document.activeElement) ? { ...document.activeElement.dataset } : {};
  const { routes: found, lines } = layout();
  $("arrows").replaceChildren(...edges.map((edge, i) => arrow(edge, i, found[i], lines[i])));
  $("stages").replaceChildren(...nodes.map(stage));
  $("empty").hidden = nodes.length > 0 || Boolean(undrawn);
  $("undrawn").textContent = undrawn ? `${undrawn} Its parameters and results are here all the same.` : "";
  canvas.classList.toggle("dim", state.lit.length > 0);
  for (const [kind, index] of Object.entries(focused)) canvas.querySelector(`[data-${kind}="${index}"]`)?.focus();
  frame(anew);
}

export function light(edges) {
  state.lit = edges;
  draw();
}

export function newStage(point, stage = true) {
  if (state.drawing.undrawn) return;
  if (!point) steered = false; // or it might be added out of sight
  const last = state.drawing.nodes.at(-1);
  const [x, y] = point ?? (last ? [last.x + halfWidth(last) + 200, last.y] : [view.x - 130, view.y]);
  addNode(Math.round(x), Math.round(y), stage);
  $("stage-name").select();
}

export function newArrow(from, to) {
  const { nodes } = state.drawing;
  if (!nodes.length) return newStage();
  const index = state.selected?.node ?? 0;
  addArrow(from ?? nodes[index].name, to ?? nodes[(index + 1) % nodes.length].name);
  if (from === undefined) $("from").focus();
  else ($("rate") ?? $("gain")).select();
}

function pointOf(event) {
  const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(canvas.getScreenCTM().inverse());
  return [x, y];
}

function itemOf(event) {
  const { node, edge } = event.target.closest("[data-node], [data-edge]")?.dataset ?? {};
  return node ? { node: Number(node) } : edge ? { edge: Number(edge) } : null;
}

canvas.addEventListener("pointerdown", (event) => {
  if (event.button !== 0) return;
  const item = itemOf(event);
  const node = state.drawing.nodes[item?.node];
  if (node) {
    const [x, y] = pointOf(event);
    drag = { node, joining: Boolean(event.target.closest(".handle")) || event.shiftKey, dx: node.x - x, dy: node.y - y };
  } else if (!item) pan = pointOf(event);
  if (drag || pan) canvas.setPointerCapture(event.pointerId);
  select(item);
});

canvas.addEventListener("pointermove", (event) => {
  const [x, y] = pointOf(event);
  if (pan && Math.hypot(pan[0] - x, pan[1] - y) * view.scale >= 2) steer({ x: view.x + pan[0] - x, y: view.y + pan[1] - y });
  if (!drag) return;
  const { node, joining, dx, dy } = drag;
  if (joining) return $("rubber").setAttribute("d", `M${node.x} ${node.y}L${x} ${y}`);
  const snapped = (value, axis) =>
    state.drawing.nodes.find((other) => other !== node && Math.abs(other[axis] - value) < 7)?.[axis] ?? Math.round(value);
  if (Math.hypot(x + dx - node.x, y + dy - node.y) >= 2) {
    change(() => Object.assign(node, { x: snapped(x + dx, "x"), y: snapped(y + dy, "y") }), "move", "drag");
  }
});

function release(event) {
  pan = null;
  if (!drag) return;
  const { node, joining } = drag;
  drag = null;
  $("rubber").removeAttribute("d");
  endGesture();
  const target = state.drawing.nodes.findLast((other) => outside(other, pointOf(event)) < 16);
  if (joining && target && event.type === "pointerup") newArrow(node.name, target.name);
  else draw();
}
canvas.addEventListener("pointerup", release);
canvas.addEventListener("pointercancel", release);

canvas.addEventListener("dblclick", (event) => {
  if (state.selected) $("selection").querySelector("input").select();
  else newStage(pointOf(event), state.drawing.nodes.length === 0 || Boolean(state.drawing.nodes.at(-1).stage));
});

canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  zoom(Math.exp(-Math.max(-100, Math.min(100, event.deltaY * (event.deltaMode ? 30 : 1))) / 500), pointOf(event));
}, { passive: false });

const STEPS = { ArrowLeft: [-10, 0], ArrowRight: [10, 0], ArrowUp: [0, -10], ArrowDown: [0, 10] };
canvas.addEventListener("keydown", (event) => {
  const item = itemOf(event);
  const node = state.drawing.nodes[item?.node];
  if (item && ["Enter", " ", "Delete", "Backspace", "a"].includes(event.key)) select(item);
  if (item && event.key === "Enter") $("selection").querySelector("input").select();
  else if (node && STEPS[event.key]) {
    const [dx, dy] = STEPS[event.key];
    change(() => Object.assign(node, { x: node.x + dx, y: node.y + dy }), "move", `nudge ${item.node}`);
  } else if (STEPS[event.key]) {
    const [dx, dy] = STEPS[event.key].map((step) => (5 * step) / view.scale);
    steer({ x: view.x + dx, y: view.y + dy });
  } else return;
  event.preventDefault();
});

new ResizeObserver(() => frame(!steered)).observe(canvas);
