// The parts of a transaction's report.

import { h } from "../dom.js";
import { alike, capital, count, duration } from "../format.js";
import { badge, card, diffs, failure, list, names, time } from "../widgets.js";

/** @import {Action, Check, Device, Report} from "../types.js" */

/**
 * Says what state the network is in.
 * @param {Report} r
 */
export function verdict(r) {
  /** @param {string[]} statuses */
  const n = (...statuses) => r.devices.filter((d) => statuses.includes(d.status)).length;
  const all = count(r.devices.length, "device");
  const already = n("unchanged") ? `; ${n("unchanged")} already had it` : "";
  switch (r.status) {
    case "reviewing": return "The diff to approve is being worked out. Nothing has been committed.";
    case "awaiting-approval": return "Nothing has been committed. It runs once a second person approves the diff below.";
    case "queued": return r.start_at ? "It waits for its start time, and for its devices to be free." : "It starts when its devices are free.";
    case "running": return `The change is under way on ${all}.`;
    case "committed": return `${count(n("committed"), "device")} took the change${already}.`;
    case "unchanged": return "Nothing needed to change, and nothing was committed.";
    case "planned": return `${count(n("planned"), "device")} would take the change${already}.`;
    case "rolled-back": return "Every device is as it was.";
    case "partial": return `${n("committed")} of ${all} took the change${already}; ${n("rolled-back", "untouched")} left as before.`;
    default: return `${n("in-doubt", "running")} of ${all} in an unknown state, ${n("committed", "unchanged")} with the change, ` +
      `${n("rolled-back", "untouched")} as before.${r.next ? ` Run: ${r.next}` : ""}`;
  }
}

/**
 * @param {Node} label
 * @param {Node | false} who
 * @param {string | undefined} text
 */
const finding = (label, who, text) => h("div", { class: "finding" }, h("div", { class: "line" }, label, who), h("p", { class: "message" }, text));

/**
 * Doubts, errors and warnings, each once however many devices have it.
 * @param {Pick<Report, "devices" | "error" | "warnings">} r
 */
export function findings(r) {
  const warning = () => h("span", { class: "badge warn" }, "Warning");
  const warned = r.devices.flatMap(({ name, status, warnings = [], unverified = [], closure }) =>
    [...unverified.map((path) => `Unverified: ${path}`), ...new Set(warnings), ...(closure ? [`Closed by hand as ${status} by ${closure.actor}: ${closure.reason}`] : [])].map((text) => ({ name, text })));
  const all = [
    ...alike(r.devices.filter((d) => d.status === "in-doubt"), (d) => d.doubt)
      .map((g) => finding(badge("in-doubt"), names(g), g[0].doubt || "Its state was not established.")),
    ...(r.error ? [failure(h("span", { class: "names" }, "The transaction"), r.error)] : []),
    ...alike(r.devices, (d) => d.error).flatMap((g) => g[0].error ? [failure(names(g), g[0].error)] : []),
    ...(r.warnings ?? []).map((text) => finding(warning(), false, text)),
    ...alike(warned, (w) => w.text).map((g) => finding(warning(), names(g), g[0].text)),
  ];
  return all.length > 0 && card("Errors and warnings", "", list(all, (node) => node));
}

/** @param {Device[]} devices */
export function changes(devices) {
  const changed = devices.filter((d) => d.diff);
  const kinds = new Set(changed.map((d) => d.diff)).size;
  return kinds > 0 && card("Changes", `${count(kinds, "distinct diff")} on ${count(changed.length, "device")}`, diffs(changed));
}

/** @param {Check[]} results */
export function checks(results) {
  const groups = alike(results.toSorted((a, b) => Number(a.passed) - Number(b.passed)), (c) => [c.name, c.wave, c.passed || c.seen]);
  return groups.length > 0 && card("Checks", `${results.filter((c) => c.passed).length} of ${results.length} passed`, list(groups, (group) => {
    const [{ name, passed, seen, wave }] = group;
    return h("div", { class: "finding" },
      h("div", { class: "line" }, badge(passed ? "passed" : "failed"), h("span", { class: "muted" }, wave ? `Wave ${wave}` : "Before the change")),
      h("p", { class: "message mono" }, name), !passed && h("p", { class: "message" }, seen),
      names(group.map((c) => ({ name: c.device ?? "the controller" }))));
  }));
}

/** @param {{phase: string, seconds: number}[]} spans */
export function timings(spans) {
  const totals = alike(spans, (s) => s.phase).map((g) => ({ phase: g[0].phase, seconds: g.reduce((sum, s) => sum + s.seconds, 0) }));
  const longest = Math.max(...totals.map((t) => t.seconds));
  return totals.length > 0 && card("Timings", "", h("div", { class: "timings" }, ...totals.flatMap(({ phase, seconds }) => {
    const part = h("span");
    part.style.width = `${100 * seconds / longest}%`;
    return [h("span", {}, capital(phase)), h("div", { class: "bar" }, part), h("span", { class: "muted" }, duration(seconds))];
  })));
}

/** @type {Record<string, string>} */
const deeds = { submit: "Submitted", approve: "Approved", reject: "Rejected", cancel: "Cancel asked" };

/** @param {Action[]} actions */
export const activity = (actions) => actions.length > 0 && card("Activity", "", h("ol", { class: "activity" }, ...actions.map((a) =>
  h("li", {}, `${deeds[a.action] ?? a.action} by `, h("strong", {}, a.actor), a.reason && `: ${a.reason}`, h("small", { class: "muted" }, time(a.at))))));
