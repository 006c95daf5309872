import { get } from "../api.js";
import { fill, h, region } from "../dom.js";
import { describe, took } from "../format.js";
import { badge, empty, followStates, heading, linkLight, loader, loading, table, time, transactionURL } from "../widgets.js";

/** @import {Page, Summary} from "../types.js" */

const statuses = ["awaiting-approval", "queued", "running", "committed", "unchanged", "rolled-back", "partial", "in-doubt"];

/** @param {Summary} t */
function cells(t) {
  const first = t.first_devices ?? [];
  const others = t.device_count - first.length;
  return [
    badge(t.status),
    h("div", { class: "subject" }, h("a", { href: transactionURL(t.id) }, t.description || "No description"), h("small", { class: "mono muted" }, t.id)),
    h("span", {}, first.join(", "), others > 0 && h("span", { class: "muted" }, ` +${others.toLocaleString("en")}`)),
    t.actor, time(t.started), took(t),
  ];
}

/**
 * The filters and the page are in the address, so that it can be shared.
 * @param {Page} page
 */
export function showTransactions({ root, query, signal }) {
  const fields = {
    device: h("input", { type: "search", placeholder: "Exact name", spellcheck: "false" }),
    status: h("select", {}, h("option", {}, "Any"), ...statuses.map((s) => h("option", { value: s }, describe(s).label))),
    since: h("input", { type: "date", max: "9999-12-31" }),
    until: h("input", { type: "date", max: "9999-12-31" }),
  };
  fields.status.options[0].value = "";
  const form = h("form", { class: "filters", role: "search" },
    h("label", {}, "Device", fields.device), h("label", {}, "Status", fields.status),
    h("label", {}, "From", fields.since), h("label", {}, "Before", fields.until));
  const [alerts, results, light] = [h("div"), h("div", { class: "card" }, loading()), linkLight()];
  fill(root, heading("Transactions", light.element), form, alerts, results);

  /** @param {string} [cursor] */
  function address(cursor) {
    const to = new URLSearchParams(query);
    if (cursor) to.set("cursor", cursor);
    else to.delete("cursor");
    return `#/transactions?${to}`;
  }

  const draw = region(results, (/** @type {{transactions: Summary[] | null, next?: string, asked: string}} */ page) => [
    page.transactions?.length ? table(["Status", "Change", "Devices", "By", "Started", "Took"], page.transactions, cells)
      : page.asked ? empty("No transaction matches", "Change or clear the filters.")
      : empty("No transactions yet", "Submit one with: lockstep apply change.yaml --server URL"),
    (page.next || query.has("cursor")) && h("nav", { class: "pager", "aria-label": "Pages" },
      query.has("cursor") && h("a", { href: address() }, "← Newest"), page.next && h("a", { href: address(page.next), rel: "next" }, "Older →")),
  ]);
  const refresh = loader(alerts, signal, async () => {
    const asked = String(query);
    const request = new URLSearchParams(query);
    for (const name of /** @type {const} */ (["since", "until"])) {
      const day = fields[name].value;
      if (day) request.set(name, new Date(`${day}T00:00`).toISOString());
    }
    if (!request.has("limit")) request.set("limit", "25");
    const page = await get(`transactions?${request}`, signal);
    if (asked === String(query)) draw({ ...page, asked });
  });

  for (const [name, field] of Object.entries(fields)) {
    field.value = query.get(name) ?? "";
    field.addEventListener("input", () => {
      if (field.value.trim()) query.set(name, field.value.trim());
      else query.delete(name);
      query.delete("cursor");
      history.replaceState(null, "", address());
      refresh();
    });
  }
  form.addEventListener("submit", (event) => event.preventDefault());
  followStates(signal, light, refresh);
}
