import { follow, get } from "../api.js";
import { batched, fill, h, region } from "../dom.js";
import { capital, describe, isOver, isWaiting, took } from "../format.js";
import { badge, heading, linkLight, loader, loading, time } from "../widgets.js";
import { actions } from "./actions.js";
import { deviceGrid } from "./grid.js";
import { Progress } from "./progress.js";
import { activity, changes, checks, findings, timings, verdict } from "./report.js";

/** @import {Child} from "../dom.js" */
/** @import {Page, Report} from "../types.js" */

const recheckEvery = 3000;

/** @param {Report} r */
function facts(r) {
  /** @type {[string, Child][]} */
  const all = [["ID", h("span", { class: "mono" }, r.id)], ["By", r.actor], [isWaiting(r.status) ? "Submitted" : "Started", time(r.started)],
    ["Not before", time(r.start_at)], ["Took", took(r)]];
  return h("dl", { class: "facts" }, ...all.map(([name, value]) => value && h("div", {}, h("dt", {}, name), h("dd", {}, value))));
}

/**
 * @param {Page} page
 * @param {string} id
 */
export function showTransaction({ root, me, signal }, id) {
  /** @type {Report | undefined} */
  let report;
  const [progress, grid, light] = [new Progress(), deviceGrid(), linkLight()];
  const [alerts, top, problems, main] = [h("div"), h("div", {}, loading()), h("div"), h("div")];
  const [state, side] = [h("div", { id: "verdict", role: "status" }), h("div", { class: "stack" })];
  const body = h("div", { class: "stack", hidden: true }, state, problems, grid.element, h("div", { class: "columns" }, main, side));
  fill(root, h("div", { class: "crumbs" }, h("a", { href: "#/transactions" }, "← Transactions"), light.element), alerts, top, body);

  const drawTop = region(top, (/** @type {Report} */ r) => [heading(r.description || "No description", ...actions(me, r, refresh)), facts(r)]);
  const drawState = region(state, (/** @type {string[]} */ [status, text, phase]) =>
    [h("div", { class: `notice ${describe(status).tone}` }, badge(status), h("span", {}, text), phase && h("strong", {}, phase))]);
  const drawProblems = region(problems, (/** @type {Parameters<typeof findings>[0]} */ r) => [findings(r)]);
  const drawChanges = region(main, (/** @type {Report["devices"]} */ devices) => [changes(devices)]);
  const drawSide = region(side, (/** @type {Partial<Report>} */ r) => [checks(r.checks ?? []), activity(r.actions ?? []), timings(r.timings ?? [])]);

  function drawProgress() {
    if (!report) return;
    const phase = progress.checking ? "Running checks" : capital(progress.phase);
    drawState([report.status, verdict(report), report.status === "running" ? phase : ""]);
    grid.update(progress.rows(report), report.status);
  }
  const redraw = batched(drawProgress, 100);

  const refresh = loader(alerts, signal, async () => {
    /** @type {Report} */
    const r = await get(`transactions/${report?.id ?? id}`, signal);
    r.devices ??= [];
    if (!report) watch(r.id);
    report = r;
    body.hidden = false;
    light.element.hidden = isOver(r.status);
    drawTop(r);
    drawProblems({ devices: r.devices.filter((d) => d.error || d.warnings || d.unverified || d.closure || d.status === "in-doubt"), error: r.error, warnings: r.warnings });
    // A diff that was never live and is not on offer would only mislead.
    drawChanges(r.devices.filter((d) => d.diff && d.status !== "untouched"));
    drawSide({ checks: r.checks, actions: r.actions, timings: r.timings });
    drawProgress();
  });

  /** @param {string} fullID stays the same where "last" would not */
  function watch(fullID) {
    follow(`transactions/${fullID}/events`, signal, (event) => {
      if (event.kind === "step") progress.add(event);
      if (!event.device && !(report && isOver(report.status))) refresh();
      redraw();
      return event.kind !== "done";
    }, light.set);
  }

  // The stream says nothing of a later recovery, nor of a best-effort change's results so far.
  const timer = setInterval(() => {
    if (!document.hidden && report && ["running", "in-doubt"].includes(report.status)) refresh();
  }, recheckEvery);
  signal.addEventListener("abort", () => clearInterval(timer));
  refresh();
}
