import { session } from "../api.js";
import { fill, h } from "../dom.js";
import { problem } from "../widgets.js";

/**
 * @param {() => void} proceed
 * @param {string} reason says why the last token no longer serves
 */
export function showSignIn(proceed, reason) {
  const token = h("input", { id: "token", type: "password", required: true, autocomplete: "off" });
  const form = h("form", { class: "card" },
    h("h1", { class: "brand" }, h("img", { src: "icon.svg", alt: "" }), "Lockstep"),
    reason && problem(reason),
    h("label", {}, "Access token", token),
    h("button", { class: "primary" }, "Sign in"),
    h("p", { class: "muted" }, "The token is kept for this tab only."));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    session.begin(token.value.trim());
    proceed();
  });
  document.title = "Sign in · Lockstep";
  fill(document.body, h("main", { class: "signin" }, form));
  token.focus();
}
