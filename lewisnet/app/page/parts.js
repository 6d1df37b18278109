// The parts of a result, and their downloads: each table as CSV, and each chart as SVG.

import { html, typeset } from "./dom.js";

export const hint = (text) => html("p", { class: "hint" }, text);

// `content` makes the file when the button is pressed.
export function downloader(title, suffix, content) {
  const onclick = () => {
    const stem = title.toLowerCase().match(/[\p{L}\p{N}]+/gu)?.join("-") ?? "result";
    const mark = suffix === "csv" ? "\ufeff" : ""; // without it Excel misreads λ
    const href = URL.createObjectURL(new Blob([mark, content()], { type: "application/octet-stream" }));
    html("a", { href, download: `${stem}.${suffix}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  };
  const form = suffix.toUpperCase();
  return html("button", { "data-download": suffix, "aria-label": `Download as ${form}: ${title}`, onclick }, form);
}

export const downloads = (...buttons) => html("span", { class: "copy downloads" }, buttons);

// A table's file is named after the heading above it.
export function laidOut(parts, heading) {
  return parts.map(({ html: markup, svg, csv, title }) => {
    const shown = svg ? html("img", { src: `data:image/svg+xml;base64,${svg}`, alt: title }) : typeset("div", markup);
    heading = shown.querySelector("h3")?.textContent ?? heading;
    if (!svg && !csv) return shown;
    return html("div", { class: "part" }, shown, downloads(
      svg && downloader(title, "svg", () => Uint8Array.from(atob(svg), (c) => c.charCodeAt(0))),
      csv && downloader(title ?? heading, "csv", () => csv),
    ));
  });
}

export function say(text) { // to screen readers
  document.getElementById("spoken").textContent = text;
}

export function markBehind(element, on) {
  element.classList.toggle("behind", on);
  element.setAttribute("aria-busy", on);
}
