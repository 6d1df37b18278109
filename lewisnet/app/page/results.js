// Asking for the results of a drawing, and showing them.

import { draw, light } from "./canvas.js";
import { showCourse, showRoots } from "./charts.js";
import { $, figure, html, notice, typeset } from "./dom.js";
import { offerPanels, outdatePanel, refreshPanel } from "./panels.js";
import { showParameters, showValues } from "./parameters.js";
import { downloader, downloads, hint, laidOut, markBehind, say } from "./parts.js";
import { showMistake } from "./selection.js";
import { ask, select, state } from "./state.js";

const FORMS = { latex: "LaTeX", word: "Word", r: "R" };
const COPIED = {
  latex: "Copied as LaTeX.",
  word: "Copied as MathML, to paste into Word as plain text. The Word appendix has every formula too.",
  r: "Copied as an R function.",
};

function showNumbers(found, { unit }) {
  const per = unit ? ` per ${unit}` : "";
  const [lambda, r, r0] = [["finite_rate", `Growth λ${per}`], ["intrinsic_rate", `Rate r${per}`], ["net_reproductive_rate", "R₀"]];
  const time = found.halving_time ? ["halving_time", "Halving time"] : ["doubling_time", "Doubling time"];
  const cards = { linear: [lambda, r, r0, time], infection: [r0, r, lambda, time], crowded: [] }[found.subject];
  $("figures").replaceChildren(...cards.map(([key, title]) =>
    html("div", {}, html("dt", {}, title), html("dd", { id: key }, figure(found[key], key === "finite_rate" ? 7 : 5)))));
  const waiting = found.empty ? ["Growth, R₀ and their formulas appear here as you draw."]
    : found.missing.length ? [`For numbers, give ${found.missing.length > 1 ? "values" : "a value"} for ${found.missing.join(", ")}.`] : [];
  $("notes").replaceChildren(...[...waiting, ...found.notes].map(hint));
  $("equilibrium").replaceChildren(...laidOut(found.equilibrium ?? [], "Equilibrium"));
  offerPanels(found.panels);
  const slopes = Object.entries(found.sensitivities ?? {});
  const most = Math.max(...slopes.map(([, [, share]]) => Math.abs(share) || 0), 1e-300);
  const meanings = new Map(found.parameters.map(({ name, meaning }) => [name, meaning]));
  const title = `Sensitivities of ${found.subject === "infection" ? "R₀" : "λ"}`;
  const csv = () => ["Parameter,Sensitivity,Elasticity", ...slopes.map((row) => row.flat().join()), ""].join("\n");

  $("slopes").replaceChildren(...(slopes.length ? [
    html("h2", {}, title, downloads(downloader(title, "csv", csv))),
    html("div", { class: "scrolling", tabindex: 0 }, html("table", {},
      html("tr", {}, ["Parameter", "Sensitivity", "Elasticity", ""].map((title) => html("th", {}, title))),
      slopes.map(([name, [slope, share]]) => html("tr", { title: meanings.get(name) || null },
        html("td", {}, name), html("td", {}, figure(slope, 4)), html("td", {}, figure(share, 4)), html("td", {}, bar(share, most)))))),
  ] : []));
}

function sayNumbers() {
  const cards = [...$("figures").children].map(({ children: [title, value] }) => `${title.textContent} ${value.textContent}.`);
  say([...cards, $("notes").textContent, $("equilibrium").children.length ? "The equilibrium is ready." : ""].join(" "));
}

function bar(share, most) {
  const element = html("span", { class: share < 0 ? "bar negative" : "bar" });
  element.style.width = `${(100 * (Math.abs(share) || 0)) / most}%`;
  return element;
}

async function copy(drawing, row, form) {
  const answer = await ask("copy", { drawing, row, form });
  if (!answer) return;
  if (answer.error) return notice(answer.error.message, { lasting: true, bad: true });
  try {
    await navigator.clipboard.writeText(answer.text);
    notice(COPIED[form]);
  } catch {
    const box = html("textarea", { readonly: true, rows: 6, "aria-label": "The text to copy" }, answer.text);
    notice([html("p", {}, "The browser kept the clipboard shut. Copy this:"), box], { lasting: true });
    box.select();
  }
}

function showFormulas({ terms, rows, error }, drawing) {
  const buttons = (row) => html("span", { class: "copy" }, "Copy", Object.entries(FORMS).map(([form, title]) =>
    html("button", { "data-copy": form, "aria-label": `Copy as ${title}`, onclick: () => copy(drawing, row, form) }, title)));
  const parts = { equation: [], formulas: [] };
  let part = parts.equation;
  for (const [index, row] of (rows ?? []).entries()) {
    if (row.heading) (part = parts.formulas).push(html("h2", {}, row.heading));
    else if (index === 0 && terms) {
      part.push(html("div", { class: "terms" }, html("span", {}, "0 = 1"), terms.map((term) => {
        const [on, off] = [() => light(term.edges), () => light([])];
        const pointing = { onpointerenter: on, onfocus: on, onpointerleave: off, onblur: off };
        return html("span", { class: "term", tabindex: 0, title: term.route, ...pointing },
          term.sign, term.bracket && "(", typeset("span", term.html), term.bracket && ")");
      })), terms.length ? hint("Point at a term to see its loop, or at any formula below to copy it.") : "");
    } else part.push(html("div", { class: row.copy ? "formula-row" : "prose" }, typeset("div", row.html), row.copy && buttons(index)));
  }
  const title = html("h2", {}, "Characteristic equation", terms && buttons(0));
  $("equation").replaceChildren(...(error ? [hint(`No formulas. ${error.message}`)] : parts.equation.length ? [title, ...parts.equation] : []));
  $("formulas").replaceChildren(...parts.formulas);
  if (state.lit.length) light([]);
}

function showDynamics(found, drawing) {
  const failed = found.error && { reason: found.error.message };
  $("charts").hidden = !failed && !found.roots;
  if (!$("charts").hidden) {
    showRoots(failed ?? found.roots, drawing.time === "discrete");
    showCourse(failed ?? found.course);
    $("until").placeholder = found.course?.until ?? "";
  }
  state.widths = found.widths ?? null;
  draw();
}

function showStale() {
  const { mistake, drawing } = state;
  const place = drawing.edges[mistake?.edge] ? "edge" : drawing.nodes[mistake?.node] && "node";
  const go = place && html("button", { onclick: () => select({ [place]: mistake[place] }) }, `Show the ${place === "edge" ? "arrow" : "stage"}`);
  $("stale").hidden = !mistake;
  $("stale").replaceChildren(html("strong", {}, "Out of date. "), mistake?.message ?? "", go || "");
  $("found").classList.toggle("stale", Boolean(mistake));
}

// A part of the results is marked as behind from an edit until its own answer is shown.
const PARTS = { numbers: ["figures", "notes", "equilibrium", "slopes"], dynamics: ["charts"], formulas: ["equation", "formulas"] };
const behind = (task, on) => PARTS[task].forEach((id) => markBehind($(id), on));
let edition = 0;

export function outdate(cause) {
  edition += 1;
  showStale();
  outdatePanel(cause);
  if (cause === "open") { // another model's results are not this one's last good ones
    for (const id of ["figures", "notes", "equilibrium", "equation", "slopes", "formulas"]) $(id).replaceChildren();
    $("charts").hidden = true;
    showParameters([]);
  }
  for (const task of Object.keys(PARTS)) if (task !== "formulas" || cause !== "slide") behind(task, true);
}

async function follow(task, request, show, mine) {
  await new Promise((resume) => setTimeout(resume)); // the numbers are shown first
  const answer = await ask(task, request);
  if (!answer || state.mistake) return;
  show(answer, request.drawing);
  if (mine === edition) behind(task, false);
}

export async function refresh(cause) {
  const [mine, drawing] = [edition, structuredClone(state.drawing)];
  const sliding = cause === "slide" || cause === "slid";
  const found = await ask("numbers", { drawing });
  if (!found) return;
  const marked = state.mistake || found.error;
  state.mistake = found.error ?? null;
  if (found.parameters) showParameters(found.parameters, sliding);
  if (!found.error) {
    showNumbers(found, drawing);
    if (mine === edition) behind("numbers", false);
    const until = Number(state.until) || (sliding && Number($("until").placeholder)) || null;
    follow("dynamics", { drawing, until }, showDynamics, mine);
    if (cause !== "slide") {
      follow("formulas", { drawing }, showFormulas, mine);
      refreshPanel();
      if (mine === edition) sayNumbers();
    }
  }
  if (!marked) return;
  showStale();
  showMistake();
  showValues();
  draw();
}
