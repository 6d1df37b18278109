// Opening examples and files, and downloading the model and its appendix.

import { $, html, notice } from "./dom.js";
import { ask, blank, open, state } from "./state.js";

const MOST_BYTES = 5e6;

// A reader's question is a menu of the values that it advises. Any other value can be typed.
function question([name, values], answer) {
  const field = html("input", { "aria-label": name, hidden: values.length > 0, onkeydown: ({ key }) => key === "Enter" && read() });
  const menu = html("select", { "aria-label": name, hidden: !values.length, onchange: () => (field.hidden = menu.value !== "other") },
    html("option", { value: "" }, "choose…"),
    values.map((value, i) => html("option", { value: i }, value === true ? "yes" : value === false ? "no" : String(value))),
    html("option", { value: "other" }, "something else…"));
  const typed = () => (/^\s*\d*\.?\d+\s*$/.test(field.value) ? Number(field.value) : field.value.trim());
  const read = () => (field.hidden ? menu.value : typed()) !== "" && answer([name, field.hidden ? values[menu.value] : typed()]);
  return html("p", { class: "row", "data-question": name }, name.replaceAll("_", " "), menu, field, html("button", { onclick: read }, "Read it so"));
}

// `answers` are those given so far, and `retry` opens the file with others.
function opened(found, answers = [], retry = null) {
  if (!found) return;
  if (!found.error) open(found.drawing);
  const said = (found.error ? [found.error] : found.notes).flatMap(({ message, questions = [] }) =>
    [html("p", {}, message), ...questions.map((asked) => question(asked, (answer) => retry([...answers, answer])))]);
  if (answers.length && said.length) {
    said.push(html("p", { class: "row hint" }, `Read with ${answers.map((pair) => pair.join(": ")).join("; ")}.`,
      html("button", { onclick: () => retry(answers.slice(0, -1)) }, "Back")));
  }
  $("notice").hidden = true;
  if (said.length) notice(said, { lasting: true, bad: Boolean(found.error) });
}

function openFile(file) {
  if (!file) return;
  if (file.size > MOST_BYTES) return notice("The page opens files of up to 5 MB.", { lasting: true, bad: true });
  const reader = new FileReader();
  reader.onload = () => {
    const content = reader.result.split(";base64,")[1] ?? "";
    const read = async (answers) => opened(await ask("open", { name: file.name, content, answers }), answers, read);
    read([]);
  };
  reader.readAsDataURL(file);
}

async function drawEquations() {
  const found = await ask("equations", { text: $("equations-text").value });
  $("equations-mistake").textContent = found?.error?.message ?? "";
  if (!found || found.error) return;
  $("equations-box").close();
  opened(found);
}

async function download(task, request, suffix) {
  const answer = await ask(task, { drawing: state.drawing, ...request });
  if (!answer) return;
  if (answer.error) return notice(`Not saved. ${answer.error.message}`, { lasting: true, bad: true });
  const bytes = Uint8Array.from(atob(answer.content), (c) => c.charCodeAt(0));
  const stem = state.drawing.name.toLowerCase().match(/[\p{L}\p{N}]+/gu)?.join("-") ?? "life-cycle";
  const href = URL.createObjectURL(new Blob([bytes], { type: "application/octet-stream" }));
  html("a", { href, download: `${stem}.${suffix}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
  notice(`Downloaded ${stem}.${suffix}`);
}

function menu(id, act) {
  // On a closed menu these keys would choose an item unseen.
  $(id).addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || !/^(Arrow.*|Page.*|Home|End|\S)$/.test(event.key)) return;
    event.preventDefault();
    $(id).showPicker?.();
  });
  $(id).addEventListener("change", ({ target }) => {
    const { value } = target;
    target.value = "";
    if (value) act(value);
  });
}

export async function offerFiles() {
  $("new").onclick = () => open(blank());
  $("open").onclick = () => $("file").click();
  $("equations").onclick = () => $("equations-box").showModal();
  $("equations-draw").onclick = drawEquations;
  $("equations-close").onclick = () => $("equations-box").close();
  $("save").onclick = () => download("save", {}, "toml");
  $("file").onchange = ({ target }) => {
    openFile(target.files[0]);
    target.value = "";
  };
  menu("examples", async (name) => opened(await ask("example", { name })));
  menu("appendix", (form) => {
    notice("Writing the appendix…", { lasting: true });
    download("document", { form }, form);
  });
  addEventListener("dragover", (event) => event.preventDefault());
  addEventListener("drop", (event) => {
    event.preventDefault();
    openFile(event.dataTransfer.files[0]);
  });
  const { examples = [] } = (await ask("examples")) ?? {};
  $("examples").append(...examples.map(([value, title]) => html("option", { value }, title)));
}
