// Works out where each device is, from the events and the report. Events only
// ever show progress: a device's result comes from the report alone.

import { isOver } from "../format.js";

/** @import {Device, Report, Step} from "../types.js" */
/** @typedef {"done" | "active" | "failed" | "stopped" | "tried" | "none"} Cell */
/** @typedef {{device: Device, cells: Record<string, Cell>, note: string, rank: number}} Row */

export const phases = ["connect", "load", "trial", "test", "decide", "confirm", "rollback"];

/** @type {Record<string, string>} */
const partOf = { lock: "load", validate: "load", checkpoint: "load" };

/** @param {string} phase */
const column = (phase) => partOf[phase] ?? phase;

/**
 * What a report proves by itself, for when the service no longer has the events.
 * @param {Device} d
 * @param {Report} report
 * @returns {Record<string, Cell>}
 */
function proven(d, report) {
  const committed = d.status === "committed" && !d.closure;
  /** @param {string} phase */
  const passed = (phase) => committed && report.timings?.some((t) => t.phase === phase);
  return Object.fromEntries(Object.entries({
    connect: d.mode, load: d.diff || (d.mode && d.status === "unchanged"), trial: committed, test: passed("test"),
    decide: passed("decide"), confirm: committed, rollback: d.status === "rolled-back" && !d.closure,
  }).filter(([, done]) => done).map(([phase]) => [phase, "done"]));
}

export class Progress {
  /** @type {Map<string, {cells: Record<string, Cell>, note: string}>} */
  #devices = new Map();
  /** The phase that the whole transaction is in, and how many devices have yet to leave it. */
  phase = "";
  #left = 0;
  checking = false;

  /** @param {Step} step */
  add(step) {
    if (!step.device) {
      this.phase = step.phase;
      this.#left = step.total ?? 0;
      this.checking = !step.total;
      return;
    }
    const seen = this.#devices.get(step.device) ?? { cells: {}, note: "" };
    this.#devices.set(step.device, seen);
    seen.cells[column(step.phase)] = step.failed ? "failed" : step.done ? "done" : "active";
    if (step.note || !Object.values(seen.cells).includes("failed")) seen.note = step.note ?? "";
    if (step.done && step.phase === this.phase) this.#left--;
  }

  /**
   * @param {Report} report
   * @returns {Row[]} the devices in doubt, then those that failed, then those that wait, then the rest
   */
  rows(report) {
    const over = isOver(report.status);
    const rows = report.devices.map((device) => {
      const seen = this.#devices.get(device.name);
      const cells = { ...seen?.cells, ...(over && proven(device, report)) };
      const settled = over && device.status !== "in-doubt";
      for (const phase of phases) {
        // A step that ended badly with no error against the device was cut short.
        if ((over && cells[phase] === "active") || (settled && cells[phase] === "failed")) cells[phase] = "stopped";
      }
      if (cells.test === "done" && report.error?.phase === "test") cells.test = "stopped";
      else if (cells.test === "done" && !over && this.checking) cells.test = "active";
      if (over && device.tried) cells.trial ??= "tried";
      if (device.status === "untouched") delete cells.rollback;
      if (device.error) cells[column(device.error.phase)] = "failed";
      const note = device.doubt || device.error?.message || (!over && seen?.note) || "";
      const rank = device.status === "in-doubt" ? 0 : Object.values(cells).includes("failed") ? 1 : note ? 2 : 3;
      return { device, cells, note, rank };
    });
    // Events do not name a wave's members, so none is marked unless all are in it.
    const due = rows.filter((r) => r.device.status === "running" && (r.cells[this.phase] ?? "active") === "active");
    if (!over && due.length <= this.#left) for (const row of due) row.cells[this.phase] = "active";
    return rows.sort((a, b) => a.rank - b.rank);
  }
}
