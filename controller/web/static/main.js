// Signs in, and shows the view that the address names.

import { get, session } from "./api.js";
import { fill, h } from "./dom.js";
import { showDrift } from "./views/drift.js";
import { showFleet } from "./views/fleet.js";
import { showSignIn } from "./views/signin.js";
import { showTransaction } from "./views/transaction.js";
import { showTransactions } from "./views/transactions.js";
import { button, empty, heading, loading, problem } from "./widgets.js";

/** @import {Identity} from "./types.js" */

const sections = [
  { path: "transactions", title: "Transactions", show: showTransactions },
  { path: "fleet", title: "Fleet", show: showFleet },
  { path: "drift", title: "Drift", show: showDrift },
];

let view = new AbortController();

function leave() {
  view.abort();
  view = new AbortController();
  return view.signal;
}

/**
 * @param {Identity} me
 * @param {string} current
 */
const masthead = (me, current) => h("header", { class: "masthead" },
  h("a", { class: "brand", href: "#/transactions" }, h("img", { src: "icon.svg", alt: "" }), "Lockstep"),
  h("nav", {}, ...sections.map((s) => h("a", { href: `#/${s.path}`, "aria-current": s.path === current && "page" }, s.title))),
  h("div", { class: "tools" },
    h("span", { id: "identity" }, me.name, " ", h("span", { class: "chip" }, me.role + (me.groups ? `: ${me.groups.join(", ")}` : ""))),
    button("Sign out", () => session.end(), "plain")));

async function route() {
  const signal = leave();
  if (location.hash.startsWith("#token=")) {
    const token = new URLSearchParams(location.hash.slice(1)).get("token");
    history.replaceState(null, "", "#/transactions");
    if (token) session.begin(token);
  }
  if (!session.token()) return showSignIn(route, "");
  if (!document.querySelector(".masthead")) fill(document.body, loading());

  // Asked each time, since a role can change while the tab is open.
  /** @type {Identity} */
  let me;
  try {
    me = await get("whoami", signal);
  } catch (error) {
    if (!signal.aborted) fill(document.body, h("main", {}, problem(error, route)));
    return;
  }
  const [path, query] = location.hash.slice(2).split("?");
  const [name, id] = (path || "transactions").split("/");
  const root = h("main", { tabindex: "-1" });
  const page = { root, me, signal, query: new URLSearchParams(query) };
  const section = sections.find((s) => s.path === name);
  fill(document.body, masthead(me, name), root);
  scrollTo(0, 0);
  root.focus({ preventScroll: true });
  if (section && !id) section.show(page);
  else if (name === "transactions" && /^[\w-]+$/.test(id)) showTransaction(page, id);
  else fill(root, heading("Not found"), empty("There is no such page", "Choose one above."));
}

addEventListener("hashchange", route);
addEventListener("signedout", (event) => {
  leave();
  showSignIn(route, /** @type {CustomEvent<string>} */ (event).detail);
});
addEventListener("keydown", (event) => {
  const search = document.querySelector("input[type=search]");
  if (event.key !== "/" || event.target instanceof HTMLInputElement || !(search instanceof HTMLElement)) return;
  event.preventDefault();
  search.focus();
});
route();
