import { get, holds, post } from "../api.js";
import { fill, h } from "../dom.js";
import { alike } from "../format.js";
import { badge, card, deviceLink, diffs, empty, failure, heading, list, loader, loading, names, searchBox, slowButton, table, time, transactionURL } from "../widgets.js";

/** @import {DeviceDrift, Drift, Page} from "../types.js" */

const gravestFirst = ["unknown", "drifted", "no-baseline", "adopted", "in-sync"];

/** @param {DeviceDrift} d */
const cells = (d) => [
  deviceLink(d.name), badge(d.status), d.baseline && h("a", { href: transactionURL(d.baseline), class: "mono" }, d.baseline), time(d.baseline_at),
];

/** @param {Page} page */
export function showDrift({ root, me, signal }) {
  const [alerts, scanned, results] = [h("div"), h("span", { class: "muted" }), h("div", { class: "stack" }, loading())];

  /** @param {Drift} drift */
  function draw(drift) {
    const devices = (drift.devices ?? []).toSorted((a, b) => gravestFirst.indexOf(a.status) - gravestFirst.indexOf(b.status));
    fill(scanned, drift.scanned && "Last scan: ", time(drift.scanned));
    if (!devices.length) {
      return fill(results, h("div", { class: "card" }, empty("No scan yet", "A scan compares each device with the state last committed on it. An operator can start one.")));
    }
    const rows = h("div");
    const search = searchBox("Filter devices", filter);
    function filter() {
      const matching = devices.filter((d) => search.matches(d.name, d.status));
      fill(rows, matching.length ? table(["Device", "Status", "Baseline", "Baseline date"], matching, cells) : empty("No device matches", "Change or clear the filter."));
    }
    filter();
    const unread = alike(devices, (d) => d.error).flatMap((g) => g[0].error ? [failure(names(g), g[0].error)] : []);
    fill(results,
      h("div", { class: "tiles" }, ...alike(devices, (d) => d.status).map((g) => h("div", { class: "card" }, h("strong", {}, g.length.toLocaleString("en")), badge(g[0].status)))),
      unread.length > 0 && card("Not compared", "", list(unread, (node) => node)),
      devices.some((d) => d.diff) && card("Differences", "From the baseline to the running configuration", diffs(devices)),
      card("Devices", search.input, rows));
  }

  const scan = holds(me, "operator") && slowButton("Scan now", alerts, async () => draw(await post("drift/scan", {})));
  fill(root, heading("Drift", scanned, scan), alerts, results);
  loader(alerts, signal, async () => draw(await get("drift", signal)))();
}
