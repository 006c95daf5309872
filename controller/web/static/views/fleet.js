import { get } from "../api.js";
import { fill, h, region } from "../dom.js";
import { count } from "../format.js";
import { badge, card, deviceLink, empty, followStates, heading, linkLight, loader, loading, searchBox, slowButton, table, transactionURL } from "../widgets.js";

/** @import {DeviceInfo, Entry, Page} from "../types.js" */
/** @typedef {Entry & {info?: DeviceInfo}} Member */

/** @param {string[] | undefined} words */
const chips = (words) => h("span", { class: "line" }, ...(words ?? []).map((word) => h("span", { class: "chip" }, word)));

/** @param {Member} d */
const cells = ({ info, ...d }) => [
  deviceLink(d.name), h("span", { class: "mono" }, d.address), chips(d.groups),
  d.unsettled ? h("a", { href: transactionURL(d.unsettled) }, badge("unsettled")) : badge(d.busy ? "busy" : "idle"),
  info ? badge(info.reachable ? "reachable" : "unreachable") : h("span", { class: "muted" }, "Not checked"),
  info && (info.error ? h("span", { class: "message" }, info.error) : chips([info.mode ?? "", ...info.schema_sets ?? []].filter(Boolean))),
];

/** @param {Member} d */
const rank = (d) => d.unsettled ? 0 : d.info?.error ? 1 : 2;

/**
 * Logs in to the devices only when asked to.
 * @param {Page} page
 */
export function showFleet({ root, signal }) {
  /** @type {Entry[]} */
  let entries = [];
  /** @type {Map<string, DeviceInfo>} */
  let infos = new Map();
  const [alerts, refusals, results, tally, light] = [h("div"), h("div"), h("div", {}, loading()), h("span"), linkLight()];
  const search = searchBox("Name, address or group", draw);
  const drawRows = region(results, (/** @type {Member[]} */ members) => [members.length
    ? table(["Device", "Address", "Groups", "State", "Login", "Details"], members, cells)
    : empty("No device matches", "Change the filter, or add devices to the service's inventory.")]);

  function draw() {
    const members = entries.filter((d) => search.matches(d.name, d.address, ...d.groups ?? [])).map((d) => ({ ...d, info: infos.get(d.name) }));
    fill(tally, count(members.length, "device"));
    drawRows(members.sort((a, b) => rank(a) - rank(b)));
  }

  const check = slowButton("Check logins", refusals, async () => {
    /** @type {{devices: DeviceInfo[] | null}} */
    const { devices } = await get("devices", signal);
    infos = new Map(devices?.map((d) => [d.name, d]));
    draw();
  });
  const refresh = loader(alerts, signal, async () => {
    entries = (await get("inventory", signal)).devices ?? [];
    draw();
  });
  fill(root, heading("Fleet", light.element, check), alerts, refusals, card("Inventory", h("div", { class: "tools" }, tally, search.input), results));
  followStates(signal, light, refresh);
}
