// The parts that several views share.

import { follow } from "./api.js";
import { batched, fill, h } from "./dom.js";
import { alike, count, describe } from "./format.js";

/** @import {Child} from "./dom.js" */
/** @import {Failure} from "./types.js" */

/** @param {string} status */
export function badge(status) {
  const { label, tone, sign } = describe(status);
  return h("span", { class: `badge ${tone}` }, h("i", { "aria-hidden": "true", class: !sign && "spinner" }, sign), label);
}

/**
 * @param {string} label
 * @param {() => void} action
 * @param {string} [kind]
 */
export function button(label, action, kind) {
  const element = h("button", { type: "button", class: kind }, label);
  element.addEventListener("click", action);
  return element;
}

const clock = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium", hourCycle: "h23" });

/** @param {string | undefined} at in RFC 3339 */
export const time = (at) => at && Date.parse(at) > 0 ? h("time", { datetime: at, title: at }, clock.format(new Date(at))) : "";

/** @param {string} id */
export const transactionURL = (id) => `#/transactions/${encodeURIComponent(id)}`;

/** @param {string} name */
export const deviceLink = (name) => h("a", { href: `#/transactions?${new URLSearchParams({ device: name })}`, class: "name" }, name);

/**
 * @param {string} title
 * @param {Child[]} tools
 */
export function heading(title, ...tools) {
  document.title = `${title} · Lockstep`;
  return h("div", { class: "heading" }, h("h1", {}, title), h("div", { class: "tools" }, ...tools));
}

/**
 * @param {string} title
 * @param {Child} aside
 * @param {Child[]} content
 */
export const card = (title, aside, ...content) =>
  h("section", { class: "card" }, h("header", {}, h("h2", {}, title), h("div", { class: "tools muted" }, aside)), ...content);

/**
 * @param {string} title
 * @param {string} hint
 */
export const empty = (title, hint) => h("div", { class: "empty" }, h("strong", {}, title), h("p", {}, hint));

export const loading = (text = "Loading…") => h("p", { class: "empty loading", role: "status" }, h("i", { class: "spinner" }), ` ${text}`);

/**
 * @param {unknown} error
 * @param {() => void} [retry]
 */
export const problem = (error, retry) => h("div", { class: "notice bad", role: "alert" },
  h("span", {}, error instanceof Error ? error.message : String(error)), retry && button("Try again", retry));

/**
 * Returns a function that loads a view's data. After a failure the view keeps what it had.
 * @param {HTMLElement} alerts is where a failure is shown
 * @param {AbortSignal} signal
 * @param {() => Promise<void>} load
 */
export function loader(alerts, signal, load) {
  /** @type {() => Promise<void>} */
  const refresh = batched(async () => {
    if (signal.aborted) return;
    try {
      await load();
      fill(alerts);
    } catch (error) {
      fill(alerts, problem(error, refresh));
      alerts.parentElement?.querySelector(".loading")?.remove();
    }
  }, 250);
  return refresh;
}

/**
 * A button for slow work, which cannot be started twice.
 * @param {string} label
 * @param {HTMLElement} alerts
 * @param {() => Promise<void>} work
 */
export function slowButton(label, alerts, work) {
  const element = button(label, async () => {
    if (element.ariaDisabled) return;
    element.ariaDisabled = "true";
    fill(element, h("i", { class: "spinner" }), label);
    fill(alerts);
    await work().catch((error) => fill(alerts, problem(error)));
    element.ariaDisabled = null;
    fill(element, label);
  });
  return element;
}

/** Says whether what is shown is being kept current. */
export function linkLight() {
  const element = h("span", { role: "status" });
  /** @param {boolean} up */
  const set = (up) => fill(element, h("span", { class: `light ${up ? "good" : "bad"}` }, up ? "Live" : "Reconnecting; this may be out of date"));
  return { element, set };
}

/**
 * Refreshes a view now, whenever a transaction's status changes, and after a break.
 * @param {AbortSignal} signal
 * @param {ReturnType<typeof linkLight>} light
 * @param {() => void} refresh
 */
export function followStates(signal, light, refresh) {
  refresh();
  follow("events", signal, () => {
    refresh();
    return true;
  }, (up) => {
    light.set(up);
    if (up) refresh();
  });
}

/**
 * @param {string} label
 * @param {() => void} onInput
 */
export function searchBox(label, onInput) {
  const input = h("input", { type: "search", placeholder: label, "aria-label": label, spellcheck: "false" });
  input.addEventListener("input", onInput);
  /** @param {(string | undefined)[]} fields */
  const matches = (...fields) => fields.join("\n").toLowerCase().includes(input.value.trim().toLowerCase());
  return { input, matches };
}

/**
 * Draws a long list a batch at a time, and returns the button for the next batch.
 * @template T
 * @param {HTMLElement} parent
 * @param {T[]} items
 * @param {number} batch
 * @param {(item: T) => Node} draw
 */
export function inBatches(parent, items, batch, draw) {
  let shown = 0;
  const next = () => {
    parent.append(...items.slice(shown, shown += batch).map(draw));
    more.hidden = shown >= items.length;
    fill(more, !more.hidden && `Show more (${(items.length - shown).toLocaleString("en")} not shown)`);
  };
  const more = button("", next, "more");
  next();
  return more;
}

/**
 * @template T
 * @param {T[]} items
 * @param {(item: T) => Node} draw
 */
export function list(items, draw) {
  const parent = h("div");
  return h("div", {}, parent, inBatches(parent, items, 20, draw));
}

/**
 * @template T
 * @param {string[]} columns
 * @param {T[]} items
 * @param {(item: T) => Child[]} cells
 */
export function table(columns, items, cells) {
  const body = h("tbody");
  const more = inBatches(body, items, 200, (item) => h("tr", {}, ...cells(item).map((cell) => h("td", {}, cell))));
  const head = h("thead", {}, h("tr", {}, ...columns.map((name) => h("th", { scope: "col" }, name))));
  return h("div", { class: "scroll" }, h("table", {}, head, body), more);
}

/** @param {{name: string}[]} devices */
export function names(devices) {
  const all = devices.map((d) => d.name);
  if (all.length <= 6) return h("span", { class: "names" }, all.join(", "));
  return h("details", { class: "names" },
    h("summary", {}, `${all.slice(0, 4).join(", ")} and ${count(all.length - 4, "other")}`), h("p", {}, all.slice(4).join(", ")));
}

/**
 * @param {Child} who
 * @param {Failure} f
 */
export const failure = (who, f) => h("div", { class: "finding" },
  h("div", { class: "line" }, badge("failed"), who, f.phase && h("span", { class: "muted" }, `in ${f.phase}`),
    f.tag && h("span", { class: "chip message" }, f.tag)),
  h("p", { class: "message" }, f.message),
  f.path && h("p", { class: "muted mono message" }, f.path));

/** @type {Record<string, string>} */
const lineKinds = { "+ ": "added", "- ": "removed", "~ ": "changed" };

/** @param {{name: string, status: string, diff?: string, mode?: string, schema_set?: string}[]} devices */
export function diffs(devices) {
  const groups = alike(devices.filter((d) => d.diff), (d) => [d.status, d.mode === "unprotected", d.schema_set, d.diff]);
  return list(groups, (group) => {
    const [{ status, diff = "", mode, schema_set }] = group;
    const lines = h("pre", { class: "diff" });
    const more = inBatches(lines, diff.trimEnd().split("\n"), 500, (line) => h("span", { class: lineKinds[line.slice(0, 2)] }, line));
    return h("div", { class: "finding" },
      h("div", { class: "line" }, badge(status), names(group), schema_set && h("span", { class: "chip" }, schema_set),
        mode === "unprotected" && h("span", { class: "badge warn" }, "Cannot revert by itself")),
      lines, more);
  });
}
