// The open analysis. The server lists the analyses and their fields, so none is named here.

import { $, figure, html } from "./dom.js";
import { hint, laidOut, markBehind, say } from "./parts.js";
import { ask, state } from "./state.js";

const TYPING_PAUSE = 500;

let answers = {}; // by label, so that a quantity or a parameter stays chosen in the next panel
let [listed, built, edition, timer] = [null, null, 0, null];

function field({ label, choices, value, default: usual }) {
  const answer = (wait) => ({ target }) => {
    answers[label] = target.value;
    outdatePanel();
    timer = setTimeout(refreshPanel, wait);
  };
  const control = choices
    ? html("select", { onchange: answer(0) }, choices.map(([key, title]) => html("option", { value: key, selected: key === value }, title)))
    : html("input", { value: answers[label], placeholder: usual === null ? null : figure(usual), autocomplete: "off", oninput: answer(TYPING_PAUSE) });
  control.dataset.field = label;
  return html("label", { class: choices && "wide" }, html("span", {}, label), control);
}

function showFields(fields) {
  if (built === (built = JSON.stringify(fields))) return;
  const { dataset, selectionStart, selectionEnd } = document.activeElement;
  $("panel-fields").replaceChildren(...fields.map(field));
  const focused = [...$("panel-fields").querySelectorAll("[data-field]")].find((x) => x.dataset.field === dataset.field);
  focused?.focus();
  focused?.setSelectionRange?.(selectionStart, selectionEnd);
}

export function outdatePanel(cause) {
  edition += 1;
  clearTimeout(timer);
  if (cause === "open") {
    answers = {};
    $("analysis").value = "";
    showPanel();
  } else if ($("analysis").value) markBehind($("panel-result"), true);
}

export async function refreshPanel() {
  const [mine, name] = [edition, $("analysis").value];
  if (!name) return;
  const found = await ask("panel", { drawing: state.drawing, name, answers });
  if (!found || mine !== edition) return;
  const title = $("analysis").selectedOptions[0].text;
  const reason = found.error?.message ?? found.reason;
  if (found.fields) showFields(found.fields);
  $("panel-result").replaceChildren(...laidOut(found.parts ?? [], title), reason ? html("p", { class: "reason" }, reason) : "");
  markBehind($("panel-result"), false);
  say(`${title}: ${reason ?? "ready."}`);
}

function showPanel() {
  const open = Boolean($("analysis").value);
  $("panel").hidden = $("close-panel").hidden = !open;
  showFields([]);
  $("panel-result").replaceChildren(hint("Working…"));
  markBehind($("panel-result"), false);
}

export function offerPanels(panels) {
  $("analyses").hidden = !panels.length;
  if (listed === (listed = JSON.stringify(panels))) return;
  const chosen = $("analysis").value;
  const options = [["", "More analyses…"], ...panels];
  $("analysis").replaceChildren(...options.map(([value, title]) => html("option", { value, selected: value === chosen }, title)));
  if (!$("analysis").value) showPanel();
}

$("analysis").onchange = () => {
  outdatePanel();
  showPanel();
  refreshPanel();
};
$("close-panel").onclick = () => {
  $("analysis").value = "";
  $("analysis").onchange();
  $("analysis").focus();
};
