// Approve, reject, cancel and revert, each behind a confirmation.

import { holds, post } from "../api.js";
import { fill, h } from "../dom.js";
import { count, isOver } from "../format.js";
import { button, loading, problem, transactionURL } from "../widgets.js";
import { changes, findings } from "./report.js";

/** @import {Child} from "../dom.js" */
/** @import {Identity, Report} from "../types.js" */

/**
 * Opens a dialog, which stays open to show a refusal. Focus starts on the way out.
 * @param {string} verb
 * @param {Report} report
 * @param {Child[]} content
 * @param {() => Promise<void>} act
 */
function ask(verb, report, content, act) {
  const alerts = h("div");
  const back = button("Go back", () => dialog.close());
  const go = h("button", { class: verb === "Approve" ? "primary" : "danger" }, `${verb} transaction`);
  const form = h("form", {},
    h("header", {}, h("h2", { id: "question" }, `${verb} this transaction?`), h("p", { class: "muted" }, report.description || report.id)),
    h("div", { class: "content" }, ...content), alerts, h("footer", { class: "tools" }, back, go));
  const dialog = h("dialog", { "aria-labelledby": "question" }, form);
  dialog.addEventListener("close", () => dialog.remove());
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    go.disabled = true;
    await act().then(() => dialog.close(), (error) => fill(alerts, problem(error)));
    go.disabled = false;
  });
  document.body.append(dialog);
  dialog.showModal();
  back.focus();
  return go;
}

/**
 * Shows what a dry run would undo, and only then lets it be done.
 * @param {Report} report
 */
async function revert(report) {
  const path = `transactions/${encodeURIComponent(report.id)}/revert`;
  // The same key on a second try, so that a lost answer cannot revert twice.
  const key = crypto.getRandomValues(new Uint32Array(4)).join("-");
  const unprotected = report.devices.some((d) => d.status === "committed" && d.mode === "unprotected");
  const consent = h("input", { type: "checkbox", required: true });
  const preview = h("div", { class: "stack" }, loading("Reading the devices…"));
  const go = ask("Revert", report, [
    h("p", {}, "A new transaction undoes this change, and leaves later ones in place."), preview,
    unprotected && h("label", { class: "line" }, consent, "Include the devices that cannot revert by themselves"),
  ], async () => {
    const started = await post(path, { allow_unprotected: consent.checked }, { "Idempotency-Key": key });
    location.hash = transactionURL(started.id);
  });
  go.disabled = true;
  try {
    /** @type {Report} */
    const plan = await post(path, { dry_run: true, allow_unprotected: unprotected });
    fill(preview, findings(plan), changes(plan.devices), plan.status === "unchanged" && h("p", {}, "There is nothing left to undo."));
    go.disabled = plan.status !== "planned";
  } catch (error) {
    fill(preview, problem(error));
  }
}

/**
 * The buttons that this user has for this report.
 * @param {Identity} me
 * @param {Report} report
 * @param {() => void} refresh
 * @returns {Child[]}
 */
export function actions(me, report, refresh) {
  /**
   * @param {string} verb
   * @param {object} body
   */
  const send = (verb, body) => post(`transactions/${encodeURIComponent(report.id)}/${verb}`, body).finally(refresh);

  // The digest and the diffs come from one report, whatever arrives while the dialog is open.
  const approve = () => ask("Approve", report, [
    h("p", {}, `It will run on ${count(report.devices.length, "device")}. Your approval holds for this diff only.`), findings(report), changes(report.devices),
  ], () => send("approve", { digest: report.digest }));
  const reject = () => {
    const reason = h("input", { maxlength: "500" });
    ask("Reject", report, [h("p", {}, "It will not run, and no device will change."), h("label", {}, "Reason (optional)", reason)],
      () => send("reject", { reason: reason.value }));
  };
  const cancel = () => ask("Cancel", report, [
    h("p", {}, "If it has started, it is rolled back. If it has already decided to commit, it goes on: the result will say which."),
  ], () => send("cancel", {}));

  const reviewer = report.status === "awaiting-approval" && holds(me, "approver");
  const operator = holds(me, "operator");
  return [
    operator && !isOver(report.status) && button("Cancel…", cancel),
    reviewer && button("Reject…", reject),
    reviewer && report.actor !== me.name && button("Approve…", approve, "primary"),
    operator && ["committed", "partial"].includes(report.status) && report.devices.some((d) => d.status === "committed") &&
      button("Revert…", () => revert(report)),
  ];
}
