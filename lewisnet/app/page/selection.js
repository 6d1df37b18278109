// The form for the stage or the arrow that is selected.

import { $, html } from "./dom.js";
import { askEdit, change, endGesture, follower, removeSelected, state } from "./state.js";

// Each kind of wait: its title, and the names of its one or two numbers.
const EITHER = { none: ["no time"], fixed: ["a fixed time", "time"], uniform: ["any time in a range", "from", "to"] };
const WAITS = {
  discrete: {
    ...EITHER,
    geometric: ["random (geometric)", "mean"],
    "negative binomial": ["random (negative binomial)", "mean", "sd"],
    pool: ["they stay until they die", "chance of death"],
  },
  continuous: {
    ...EITHER,
    gamma: ["random (gamma)", "mean", "sd"],
    exponential: ["random (exponential)", "mean"],
    pool: ["they stay until they die", "death rate"],
  },
};

const KINDS = [
  ["flow", "a flow, throughout the stay"], ["share", "a flow, at the end of the stay"], ["birth", "a birth"],
  ["infection", "a flow that is a new infection"], ["edge", "a weight, which takes nobody"],
];

const row = (title, ...controls) => html("div", { class: "row" }, html("label", { for: controls[0].id }, title), controls);

const field = (id, value, edit, more = {}) =>
  html("input", {
    id, value, spellcheck: "false", autocomplete: "off",
    oninput: (event) => change(() => edit(event.target.value), "typing", id),
    onblur: endGesture, ...more,
  });

const choice = (id, value, options, edit) =>
  html("select", { id, onchange: (event) => change(() => edit(event.target.value)) },
    options.map(([key, title]) => html("option", { value: key, selected: key === value }, title)));

const tick = (id, title, checked, act) =>
  html("label", { class: "check" }, html("input", { id, type: "checkbox", checked, onchange: (event) => act(event.target.checked) }), title);

const text = (id, item, key, placeholder) => field(id, item[key] ?? "", (value) => (item[key] = value), { placeholder, title: placeholder });

const heading = (title) =>
  html("h2", {}, title, html("button", { id: "remove", onclick: removeSelected, title: "Delete" }, "Remove"));

// The field for the name of a node or an arrow. Whatever uses the name follows it.
function nameField(id, item, placeholder) {
  const { nodes, edges } = state.drawing;
  const isNode = nodes.includes(item);
  let follow;
  const rename = ({ target }) => {
    const name = target.value.trim();
    if (follow === undefined) follow = follower(item.name);
    const taken = name ? [...nodes, ...edges].some((other) => other !== item && other.name === name) : isNode;
    const unfit = follow && !/^([\p{L}_][\p{L}\p{N}_']*(\.[\p{L}\p{N}_]+)*|\d+)$/u.test(name);
    target.setCustomValidity(taken ? "It needs a name of its own." : unfit ? "A size(…) uses this name, so it has to be one word." : "");
    if (!target.reportValidity()) return;
    change(() => {
      for (const edge of isNode ? edges : []) for (const end of ["from", "to"]) if (edge[end] === item.name) edge[end] = name;
      follow?.(name);
      item.name = name;
    }, "typing", id);
    for (const key of ["mortality", "inflow", "weight", "gain", "a"]) if ($(key)) $(key).value = item[key] ?? "";
  };
  const leave = ({ target }) => {
    follow = undefined;
    target.value = item.name;
    target.setCustomValidity("");
    endGesture();
  };
  return field(id, item.name, null, { placeholder, oninput: rename, onblur: leave });
}

// An edit of a field puts the fields in charge, in place of the text that was opened.
const edited = (item, key) => (value) => Object.assign(item, { [key]: value, weight: null });

function waitRow(title, item, waits) {
  waits[item.wait] ??= [`${item.wait} (for the other kind of time)`];
  const numbers = waits[item.wait].slice(1).map((name, i) =>
    field("ab"[i], item["ab"[i]], edited(item, "ab"[i]), { class: "short", placeholder: name, title: name, "aria-label": name }));
  return row(title, choice("wait", item.wait, Object.entries(waits).map(([key, [name]]) => [key, name]), edited(item, "wait")), ...numbers);
}

const typedTick = (title, part, item) =>
  tick("typed", title, item.typed, (typed) => askEdit("type", { part, index: state.drawing[part].indexOf(item), typed }));

const infectedTick = (id, title, node) => tick(id, title, node.infected, (infected) =>
  (state.drawing.from_equations ? askEdit("infect", { name: node.name, infected }) : change(() => (node.infected = infected))));

const perHead = () => (state.drawing.time === "discrete" ? "per head, per step" : "per head");

function stageForm(node) {
  const { pool, ...waits } = { ...WAITS[state.drawing.time], none: ["until they die or flow out"] };
  const setStage = (stage) => change(() => Object.assign(node, { mortality: "", gain: "1", wait: "none", a: "", b: "", weight: null, typed: false }, { ...node, stage }));
  return [
    heading(node.stage ? "Stage" : "Node"),
    row("Name", nameField("stage-name", node)),
    node.stage ? [
      row("Mortality", text("mortality", node, "mortality", `none, or deaths ${perHead()}`)),
      node.typed ? row("Duration", text("weight", node, "weight", "none")) : waitRow("Duration", node, waits),
    ] : [],
    row("At time 0", text("initial", node, "initial", "0"), html("label", { for: "inflow" }, "Immigrants"), text("inflow", node, "inflow", "none")),
    html("div", { class: "row ticks" },
      infectedTick("infected", "Infected", node),
      tick("is-stage", "A stage", node.stage, setStage),
      node.stage && typedTick("Type the duration", "nodes", node)),
  ].flat();
}

function arrowForm(edge) {
  const { nodes, time } = state.drawing;
  const { kind = "edge" } = edge;
  const stages = nodes.map(({ name }) => [name, name]);
  const hasKinds = kind !== "edge" || nodes.find(({ name }) => name === edge.from).stage;
  const weight = () => [
    edge.typed ? row("Weight", text("weight", edge, "weight")) : [
      row("How many", field("gain", edge.gain, edited(edge, "gain"), { placeholder: "come out for each that goes in" })),
      waitRow("How long", edge, { ...WAITS[time] }),
    ],
    edge.typed || edge.name ? row("Name", nameField("arrow-name", edge, "only if size(…) uses it")) : [],
    html("div", { class: "row ticks" },
      tick("birth", "It is a birth", edge.birth, (on) => change(() => (edge.birth = on))), typedTick("Type the weight", "edges", edge)),
  ];
  const rate = () => [
    row(kind === "share" ? "Share" : "Rate", text("rate", edge, "rate", kind === "share" ? "of those who reach the end" : perHead())),
    html("p", { class: "hint" }, `It is ${kind === "share" ? `of those who reach the end of ${edge.from}` : `for each one in ${edge.from}`}. For the number in a stage write size(…), as in beta*size(I)/N.`),
  ];
  return [
    heading("Arrow"),
    row("From", choice("from", edge.from, stages, (name) => (edge.from = name)),
      html("label", { for: "to" }, "to"), choice("to", edge.to, stages, (name) => (edge.to = name))),
    hasKinds ? row("It is", choice("kind", kind, KINDS, (value) => (edge.kind = value))) : [],
    kind === "edge" ? weight() : rate(),
  ].flat(2);
}

function modelForm() {
  const { nodes, definitions = {}, from_equations } = state.drawing;
  const candidates = nodes.filter((node) => node.stage || node.infected || from_equations);
  return [
    html("h2", {}, "Stages and arrows"),
    candidates.length ? html("div", { class: "row ticks", role: "group", "aria-label": "The infected stages" },
      "Infected:", candidates.map((node) => infectedTick(`infected-${nodes.indexOf(node)}`, node.name, node))) : [],
    Object.keys(definitions).map((head, i) => row(`${head} =`, text(`definition-${i}`, definitions, head))),
    html("p", { class: "hint" }, "Click one to edit it. An arrow out of a stage is a flow or a birth. Write a name, such as p, to get formulas in it."),
    html("p", { class: "hint" }, "Keys: S adds a stage, N a node and A an arrow. Tab, then Enter, edits one."),
  ].flat();
}

export function showSelection() {
  const { node, edge } = state.selected ?? {};
  const { nodes, edges } = state.drawing;
  const focused = $("selection").contains(document.activeElement) && document.activeElement.id;
  const form = nodes[node] ? stageForm(nodes[node]) : edges[edge] ? arrowForm(edges[edge]) : modelForm();
  $("selection").replaceChildren(...form, html("p", { id: "mistake", class: "mistake", role: "alert" }));
  if (focused) $(focused)?.focus();
  showMistake();
}

export function showMistake() {
  const { mistake, selected } = state;
  const here = mistake && selected && mistake.edge === selected.edge && mistake.node === selected.node;
  $("mistake").textContent = here ? mistake.message : "";
}
