// The device-by-phase grid. Only the rows in sight exist.

import { fill, h } from "../dom.js";
import { capital, count, isWaiting } from "../format.js";
import { badge, card, empty, searchBox } from "../widgets.js";
import { phases } from "./progress.js";

/** @import {Cell, Row} from "./progress.js" */

const rowHeight = 34;
const rowsDrawn = 30;
const rowsAbove = 8;

/** @type {Record<Cell, [label: string, sign: string]>} */
const marks = {
  done: ["done", "✓"], active: ["in progress", ""], failed: ["failed", "✕"], stopped: ["cut short", "–"],
  tried: ["tried: the change may have been live", "~"], none: ["no step recorded", "·"],
};

/** @param {Cell} [cell] */
function mark(cell = "none") {
  const [label, sign] = marks[cell];
  return h("td", { class: "phase" }, h("span", { class: `mark ${cell}`, role: "img", "aria-label": label, title: label }, sign || h("i", { class: "spinner" })));
}

/**
 * @param {string} phase
 * @param {Row[]} rows
 */
function summary(phase, rows) {
  const [done, failed] = ["done", "failed"].map((cell) => rows.filter((r) => r.cells[phase] === cell).length);
  const bar = h("div", { class: "bar" }, ...Object.entries({ done, failed }).filter(([, n]) => n).map(([cell, n]) => {
    const part = h("span", { class: cell });
    part.style.width = `${100 * n / rows.length}%`;
    return part;
  }));
  return h("th", { scope: "col", class: "phase", "data-phase": phase }, capital(phase), bar,
    h("small", {}, `${done}/${rows.length}`, failed > 0 && " ", failed > 0 && h("b", { title: `${failed} failed` }, `✕${failed}`)));
}

/** @param {number} rows */
function spacer(rows) {
  const row = h("tr", { "aria-hidden": "true" });
  row.style.height = `${rows * rowHeight}px`;
  return rows > 0 && row;
}

export function deviceGrid() {
  /** @type {Row[]} */
  let rows = [];
  /** @type {Row[]} */
  let matching = [];
  let columns = phases;
  let waiting = "";
  const [head, body, tally, nothing] = [h("tr"), h("tbody"), h("span"), h("div")];
  const grid = h("table", { class: "grid" }, h("thead", {}, head), body);
  grid.style.setProperty("--row", `${rowHeight}px`);
  const port = h("div", { class: "port", tabindex: "0", role: "region", "aria-label": "Devices by phase" }, grid, nothing);
  const search = searchBox("Filter devices", () => {
    port.scrollTop = 0;
    filter();
  });

  function draw() {
    const first = Math.max(0, Math.min(Math.floor(port.scrollTop / rowHeight) - rowsAbove, matching.length - rowsDrawn));
    const shown = matching.slice(first, first + rowsDrawn);
    fill(body, spacer(first), ...shown.map(({ device, cells, note }, i) => h("tr", { "aria-rowindex": String(first + i + 2) },
      h("th", { scope: "row", class: "name", title: device.name }, device.name),
      ...columns.map((phase) => mark(cells[phase])),
      h("td", {}, badge(device.status || waiting)),
      h("td", { class: "muted", title: note }, note))), spacer(matching.length - first - shown.length));
  }

  function filter() {
    matching = rows.filter((r) => search.matches(r.device.name, r.device.status, r.device.status.replace("-", " "), r.note));
    grid.ariaRowCount = String(matching.length + 1);
    fill(tally, (matching.length < rows.length ? `${matching.length} of ` : "") + count(rows.length, "device"));
    fill(nothing, rows.length > 0 && !matching.length && empty("No device matches", "The filter looks at names, results and notes."));
    draw();
  }

  /**
   * @param {Row[]} current
   * @param {string} status is the transaction's
   */
  function update(current, status) {
    rows = current;
    waiting = status;
    columns = isWaiting(status) ? [] : phases.filter((p) => p !== "rollback" || rows.some((r) => r.cells.rollback));
    fill(head, h("th", { scope: "col", class: "device" }, "Device"), ...columns.map((phase) => summary(phase, rows)),
      h("th", { scope: "col", class: "result" }, "Result"), h("th", { scope: "col" }, "Note"));
    filter();
  }

  port.addEventListener("scroll", draw, { passive: true });
  return { element: card("Devices", h("div", { class: "tools" }, tally, search.input), port), update };
}
