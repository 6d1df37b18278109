// The drawing, its history, and what is selected. All of it survives a reload.

import { html, notice } from "./dom.js";

const KEY = "lewisnet drawing 1";
const MOST_UNDONE = 200;

export const blank = () => ({
  name: "", time: "discrete", unit: "", nodes: [], edges: [], parameters: {}, base: "",
});

function stored() {
  try {
    return JSON.parse(sessionStorage.getItem(KEY) ?? localStorage.getItem(KEY)) ?? {};
  } catch {
    return {};
  }
}

export const state = {
  drawing: blank(), past: [], future: [], thick: false, launch: null, until: "", ...stored(),
  selected: null, // {edge: index} or {node: index}
  mistake: null, // the same, or {parameter: name}, with its message
  widths: null,
  lit: [],
};

const listeners = [];
export const listen = (listener) => listeners.push(listener);

// `cause` is "open", "edit", "typing", "slide", "slid" (the slider is let go), "move" or "view":
// it says how much must be redone.
export function announce(cause) {
  for (const listener of listeners) listener(cause);
  if (cause !== "view" && cause !== "slide") keep(); // a slider is kept when it is let go
}
addEventListener("pagehide", () => keep());

export function keep() {
  const { drawing, past, future, thick, launch, until } = state;
  // Each tab has its own drawing, and a new tab starts from the latest.
  for (const storage of [sessionStorage, localStorage]) {
    for (const history of [{ past: past.slice(-40), future: future.slice(-40) }, {}]) {
      try {
        storage.setItem(KEY, JSON.stringify({ drawing, thick, launch, until, ...history }));
        break;
      } catch { /* full: keep the drawing without its history */ }
    }
  }
}

let gesture = null;
export const endGesture = () => (gesture = null);

// Changes with the same `group`, such as the keys of one word, are undone together.
export function change(edit, cause = "edit", group = null) {
  if (group === null || group !== gesture) {
    state.past = [...state.past.slice(-MOST_UNDONE), JSON.stringify(state.drawing)];
  }
  gesture = group;
  state.future = [];
  edit(state.drawing);
  announce(cause);
}

function travel(from, to) {
  if (!from.length) return;
  to.push(JSON.stringify(state.drawing));
  Object.assign(state, { drawing: JSON.parse(from.pop()), selected: null, mistake: null });
  endGesture();
  announce("edit");
}
export const undo = () => travel(state.past, state.future);
export const redo = () => travel(state.future, state.past);

export function open(drawing) {
  Object.assign(state, { selected: null, mistake: null, widths: null, until: "" });
  change(() => (state.drawing = drawing), "open");
}

export function select(selected) {
  state.selected = selected;
  endGesture();
  announce("view");
}

// The fields of a weight or of a duration: see forms.py.
const FORM = { gain: "1", wait: "none", a: "", b: "", weight: null, typed: false };

export function addNode(x, y, stage) {
  const { nodes } = state.drawing;
  const word = stage ? "stage" : "node";
  let number = nodes.length + 1;
  while (nodes.some((node) => node.name === word + number)) number += 1;
  state.selected = { node: nodes.length };
  change(() => nodes.push({ ...FORM, name: word + number, x, y, stage, mortality: "", inflow: "", initial: "", infected: false }));
}

export function addArrow(from, to) {
  const { nodes, edges, parameters } = state.drawing;
  let number = edges.length + 1;
  while (Object.hasOwn(parameters, `a${number}`) || edges.some((e) => [e.gain, e.rate].includes(`a${number}`))) number += 1;
  const { stage, wait } = nodes.find((node) => node.name === from);
  const kind = !stage ? "edge" : from === to ? "birth" : wait === "none" ? "flow" : "share";
  state.selected = { edge: edges.length };
  change(() => edges.push({
    ...FORM, from, to, kind, rate: kind === "share" ? "1" : `a${number}`, gain: `a${number}`, wait: "fixed", a: "1", birth: false, name: "",
  }));
}

// Returns a function that rewrites each size(name) with a new name, or null if there is none.
// It starts from the present texts every time, so a half-typed name captures no other's size.
export function follower(name) {
  const { nodes, edges, definitions = {} } = state.drawing;
  const keys = ["gain", "a", "b", "weight", "rate", "mortality", "inflow", "initial"];
  const renamed = (text, to) => text.replaceAll(/(?<![\p{L}\p{N}_.])size\s*\(\s*([^()\s]+)\s*\)/gu, (all, x) => (x === name ? `size(${to})` : all));
  const uses = [...[...nodes, ...edges].flatMap((item) => keys.map((key) => [item, key])), ...Object.keys(definitions).map((key) => [definitions, key])]
    .map(([item, key]) => [item, key, item[key]])
    .filter(([, , text]) => text && renamed(text, "") !== text);
  return uses.length ? (to) => uses.forEach(([item, key, text]) => (item[key] = renamed(text, to))) : null;
}

// An edit that the library makes: see editing.py. Each waits its turn, and starts again if the
// drawing has changed meanwhile, so that no other edit is lost.
let edits = Promise.resolve();
export function askEdit(action, given) {
  const item = given.part && state.drawing[given.part][given.index];
  const run = async () => {
    if (item && state.drawing[given.part][given.index] !== item) return announce("view");
    const before = JSON.stringify(state.drawing);
    const answer = await ask("edit", { drawing: state.drawing, action, ...given });
    if (before !== JSON.stringify(state.drawing)) return run();
    if (answer.error) {
      notice(`Nothing was changed. ${answer.error.message}`, { lasting: true, bad: true });
      return announce("view");
    }
    if (action === "infect" && state.selected?.edge !== undefined) state.selected = null;
    change(() => (item ? Object.assign(item, answer.drawing[given.part][given.index]) : (state.drawing = answer.drawing)));
    if (answer.notes.length) notice(answer.notes.map((note) => html("p", {}, note)), { lasting: true });
  };
  edits = edits.then(run, run);
}

export function removeSelected() {
  const { node, edge } = state.selected ?? {};
  if (node === undefined && edge === undefined) return;
  Object.assign(state, { selected: null, mistake: null });
  change((drawing) => {
    if (edge !== undefined) return drawing.edges.splice(edge, 1);
    const [{ name }] = drawing.nodes.splice(node, 1);
    drawing.edges = drawing.edges.filter((e) => e.from !== name && e.to !== name);
  });
}

// The server stops a task when a later one arrives, and a late answer is dropped here.
const latest = {};
export async function ask(task, request = {}) {
  const mine = (latest[task] = (latest[task] ?? 0) + 1);
  const body = JSON.stringify(request);
  let answer;
  try {
    for (let tries = 0; tries < 3 && (!answer || answer.cancelled); tries += 1) {
      const response = await fetch(task, { method: "POST", body });
      answer = response.ok ? await response.json() : { error: { message: await response.text() } };
      if (mine !== latest[task]) return null;
    }
  } catch {
    answer = { error: { message: "lewisnet has stopped. Start it again, and the drawing will be here." } };
  }
  return answer.cancelled ? { error: { message: "Another tab is using lewisnet. Try again." } } : answer;
}
