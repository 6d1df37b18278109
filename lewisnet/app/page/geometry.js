// Where the stages' boxes and the arrows between them lie.

const HALF_HEIGHT = 19;

const ruler = document.createElement("canvas").getContext("2d");
export function textWidth(text, size = 15) {
  ruler.font = `500 ${size}px ${getComputedStyle(document.body).fontFamily}`;
  return ruler.measureText(text).width;
}

export const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

export function waiting({ wait, a, b }, { unit, time }) {
  const name = unit || (time === "discrete" ? "step" : "");
  const units = name && a !== "1" && /^[a-z]+[^s]$/.test(name) ? `${name}s` : name;
  if (wait === "none") return "";
  if (wait === "fixed") return `${a} ${units}`;
  if (wait === "pool") return `stay, dying at ${a}`;
  return wait === "uniform" ? `${a} to ${b} ${units}` : `${a}${/gamma|negative/.test(wait) ? ` ± ${b}` : " on average,"} ${units}`;
}

export const tidy = (text, most) => shortened(text.trim().replaceAll(/ ?\* ?/g, "·"), most);

// The lines under a stage's name.
export function captions(node) {
  if (!node.stage) return [];
  const lasts = node.typed ? node.weight : waiting(node, {});
  return [node.mortality && `deaths ${node.mortality}`, lasts && `lasts ${lasts}`].filter(Boolean).map((line) => tidy(line, 22));
}

export const halfWidth = (node) =>
  Math.max(27, textWidth(shortened(node.name, 24)) / 2 + 16, ...captions(node).map((line) => textWidth(line, 11) / 2 + 8));
export const halfHeight = (node) => HALF_HEIGHT + 6 * captions(node).length;
export const corner = (node) => (node.stage ? 4 : HALF_HEIGHT);

// The distance from a point to a box with round corners. It is negative inside.
export function outside(node, [x, y], [w, h] = [halfWidth(node), halfHeight(node)]) {
  const beyond = (distance, half) => Math.max(Math.abs(distance) - (half - corner(node)), 0);
  return Math.hypot(beyond(x - node.x, w), beyond(y - node.y, h)) - corner(node);
}

function along([a, b, c, d], t) {
  const u = 1 - t;
  return [0, 1].map((k) => u ** 3 * a[k] + 3 * u * u * t * b[k] + 3 * u * t * t * c[k] + t ** 3 * d[k]);
}
const sampled = (curve, count) => Array.from({ length: count + 1 }, (_, i) => along(curve, i / count));

function bowed(from, to, bow) {
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  const length = Math.hypot(dx, dy) || 1;
  const normal = [dy / length, -dx / length];
  const control = (t) => [from.x + t * dx + (bow * normal[0]) / 0.75, from.y + t * dy + (bow * normal[1]) / 0.75];
  const curve = [[from.x, from.y], control(0.25), control(0.75), [to.x, to.y]];
  return { curve, side: normal.map((x) => (bow < 0 ? -x : x)) };
}

function looped(node, angle, size) {
  const ray = (turn) => [node.x + 1.55 * size * Math.cos(angle + turn), node.y + 1.55 * size * Math.sin(angle + turn)];
  const centre = [node.x, node.y];
  return { curve: [centre, ray(-0.62), ray(0.62), centre], side: [Math.cos(angle), Math.sin(angle)] };
}

function* candidates(from, to) {
  if (from === to) {
    for (const size of [72, 120, 168]) {
      for (const [i, turn] of [-0.5, 0.5, 0, 1].entries()) {
        yield { ...looped(from, turn * Math.PI, size + (i > 1 ? halfWidth(from) - 15 : 0)), cost: i + size / 12 };
      }
    }
    return;
  }
  for (const bow of [0, 34, -34, 62, -62, 95, -95, 135, -135, 185, -185]) {
    yield { ...bowed(from, to, bow), cost: Math.abs(bow) / 14 + (bow < 0) / 2 };
  }
}

// Give each arrow, shortest first, the curve that keeps best clear of what is there already.
export function routes(drawing, labelSizes) {
  const named = new Map(drawing.nodes.map((node) => [node.name, node]));
  const halves = new Map(drawing.nodes.map((node) => [node, [halfWidth(node), halfHeight(node)]]));
  const gap = (node, point) => outside(node, point, halves.get(node));
  const ends = drawing.edges.map((edge) => [named.get(edge.from), named.get(edge.to)]);
  const span = ([a, b]) => (a === b ? 1e6 : Math.hypot(a.x - b.x, a.y - b.y));
  const order = ends.map((_, i) => i).sort((i, j) => span(ends[i]) - span(ends[j]) || i - j);
  const found = [];
  const drawn = [];
  const labels = [];
  const within = (box, [x, y]) => Math.abs(x - box.x) < box.w && Math.abs(y - box.y) < box.h;
  for (const index of order) {
    const [from, to] = ends[index];
    const [w, h] = labelSizes[index];
    let best = null;
    for (const { curve, side, cost } of candidates(from, to)) {
      const [mx, my] = along(curve, 0.5);
      const away = 7 + Math.abs(side[0]) * w + Math.abs(side[1]) * h;
      const label = { x: mx + side[0] * away, y: my + side[1] * away, w, h };
      const points = sampled(curve, 30).filter((p) => gap(from, p) > 10 && gap(to, p) > 10);
      let total = cost;
      for (const node of drawing.nodes) {
        if (points.some((p) => gap(node, p) < 10)) total += 60;
        if (within({ ...label, w: w + halves.get(node)[0], h: h + halves.get(node)[1] }, [node.x, node.y])) total += 16;
      }
      for (const box of labels) {
        if (points.some((p) => within(box, p))) total += 14;
        if (within({ ...box, w: box.w + w, h: box.h + h }, [label.x, label.y])) total += 20;
      }
      if (drawing.edges.length <= 60) {
        total += 1.5 * points.filter(([x, y]) => drawn.some((p) => Math.abs(p[0] - x) + Math.abs(p[1] - y) < 14)).length;
        if (drawn.some((p) => within(label, p))) total += 14;
      }
      if (!best || total < best.total) best = { total, curve, label, points };
    }
    drawn.push(...best.points);
    labels.push(best.label);
    const points = sampled(best.curve, 160).filter((p) => gap(from, p) > 1 && gap(to, p) > 2);
    found[index] = { points, label: best.label };
  }
  return found;
}
