// Joins the parts of the page: an edit redraws them, and asks for new results.

import { draw, newArrow, newStage, zoom } from "./canvas.js";
import { $ } from "./dom.js";
import { offerFiles } from "./files.js";
import { showValues } from "./parameters.js";
import { outdate, refresh } from "./results.js";
import { showSelection } from "./selection.js";
import { announce, askEdit, change, endGesture, keep, listen, open, redo, removeSelected, select, state, undo } from "./state.js";

const TYPING_PAUSE = 250;
const SLIDER_PATIENCE = 300;
const ZOOM = 1.4;
const FIELDS = { title: "name", unit: "unit" };

let timer;
let pending = null;

// A moving slider waits a moment for the answer to its last position, or none would ever be shown.
function schedule(cause) {
  const wait = cause === "typing" ? TYPING_PAUSE : cause === "slide" && pending ? SLIDER_PATIENCE : 0;
  const start = async () => {
    clearTimeout(timer);
    const mine = (pending = { next: null });
    await refresh(cause);
    if (pending !== mine) return;
    pending = null;
    mine.next?.();
  };
  clearTimeout(timer);
  if (pending) pending.next = cause === "slide" ? start : null;
  if (wait) timer = setTimeout(start, wait);
  else start();
}

listen((cause) => {
  const { drawing } = state;
  for (const [id, key] of Object.entries(FIELDS)) if ($(id).value !== drawing[key]) $(id).value = drawing[key];
  document.title = drawing.name ? `${drawing.name} · lewisnet` : "lewisnet";
  $("time").value = drawing.time;
  for (const id of ["add-stage", "add-node", "add-arrow", "time"]) $(id).disabled = Boolean(drawing.undrawn);
  $("undo").disabled = !state.past.length;
  $("redo").disabled = !state.future.length;
  $("thick").checked = state.thick;
  $("until").value = state.until;
  if (cause === "edit" || cause === "open") state.widths = null;
  if (["edit", "open", "view"].includes(cause)) showSelection();
  if (cause !== "slide") draw(cause === "open");
  showValues();
  if (cause === "move" || cause === "view") return;
  outdate(cause);
  schedule(cause);
});

for (const [id, key] of Object.entries(FIELDS)) {
  $(id).oninput = ({ target }) => change((drawing) => (drawing[key] = target.value), "typing", id);
  $(id).onblur = endGesture;
}
$("add-stage").onclick = () => newStage();
$("add-node").onclick = () => newStage(null, false);
$("zoom-in").onclick = () => zoom(ZOOM);
$("zoom-out").onclick = () => zoom(1 / ZOOM);
$("zoom-fit").onclick = () => draw(true);
$("time").onchange = ({ target: { value: time } }) =>
  (state.drawing.nodes.length || state.drawing.base ? askEdit("time", { time }) : change((drawing) => (drawing.time = time)));
$("add-arrow").onclick = () => newArrow();
$("undo").onclick = undo;
$("redo").onclick = redo;
$("thick").onchange = ({ target }) => {
  state.thick = target.checked;
  keep();
  draw();
};
$("until").oninput = ({ target }) => {
  state.until = target.value;
  announce("typing");
};

const KEYS = {
  s: newStage, n: () => newStage(null, false), a: newArrow, Escape: () => select(null),
  "+": () => zoom(ZOOM), "-": () => zoom(1 / ZOOM), 0: () => draw(true),
};
addEventListener("keydown", (event) => {
  if (event.defaultPrevented || $("equations-box").open) return;
  const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  const typing = event.target.matches("input:not([type]), textarea, select");
  let action;
  if (event.ctrlKey || event.metaKey) action = { z: event.shiftKey ? redo : undo, y: redo }[key];
  else if (typing) action = (key === "Escape" || (key === "Enter" && event.target.matches("input"))) && (() => event.target.blur());
  else if (key === "Delete" || key === "Backspace") action = (event.target === document.body || event.composedPath().includes($("canvas"))) && removeSelected;
  else if (!event.altKey && !event.target.matches("input")) action = KEYS[key];
  if (!action) return;
  event.preventDefault();
  action();
});

// The model named on the command line is opened once. After that a reload keeps the edits.
const { drawing, launch } = await (await fetch("start")).json();
const fresh = drawing && launch !== state.launch;
state.launch = launch;
if (fresh) open(drawing);
else announce("open");
offerFiles();
