// Builds the page. A string only ever becomes a text node.

/** @typedef {Node | string | false | null | undefined} Child */

// Controls and direction overrides could hide or reorder what a reviewer reads.
const unprintable = /[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g;

/** @param {Child[]} children */
function nodes(children) {
  const fragment = document.createDocumentFragment();
  for (const child of children) {
    if (child) fragment.append(typeof child === "string" ? child.replace(unprintable, "\ufffd") : child);
  }
  return fragment;
}

/**
 * @template {keyof HTMLElementTagNameMap} T
 * @param {T} tag
 * @param {Record<string, string | boolean | undefined>} [attributes]
 * @param {Child[]} children
 */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(nodes(children));
  return element;
}

/**
 * Replaces an element's content, and keeps the keyboard on the same link or button.
 * @param {Element} parent
 * @param {Child[]} children
 */
export function fill(parent, ...children) {
  const focused = parent.contains(document.activeElement) ? document.activeElement : null;
  /** @param {Element} e */
  const identity = (e) => e.getAttribute("href") ?? e.textContent;
  parent.replaceChildren(nodes(children));
  if (!focused) return;
  const twin = [...parent.querySelectorAll(focused.localName)].find((e) => identity(e) === identity(focused));
  if (twin instanceof HTMLElement) twin.focus({ preventScroll: true });
}

/**
 * Returns a function that redraws an element only when its data has changed,
 * which leaves what the user has opened or selected alone.
 * @template T
 * @param {Element} parent
 * @param {(data: T) => Child[]} draw
 * @returns {(data: T) => void}
 */
export function region(parent, draw) {
  let drawn = "";
  return (data) => {
    const key = JSON.stringify(data);
    if (key !== drawn) fill(parent, ...draw(data));
    drawn = key;
  };
}

/**
 * Returns a function that asks for work to be done. Requests that come during a
 * run, or the pause after it, are met by one more run.
 * @param {() => void | Promise<void>} work
 * @param {number} pause in milliseconds
 */
export function batched(work, pause) {
  let running = false;
  let wanted = false;
  return async () => {
    wanted = true;
    if (running) return;
    running = true;
    try {
      while (wanted) {
        wanted = false;
        await work();
        await new Promise((resolve) => setTimeout(resolve, pause));
      }
    } finally {
      running = false;
    }
  };
}
