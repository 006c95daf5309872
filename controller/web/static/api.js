// Calls the REST API. The token is in this tab's sessionStorage and goes out only
// in a header that this code sets, so no other site can make the browser send it.

/** @import {Identity, Step} from "./types.js" */

const tokenKey = "lockstep-token";

export const session = {
  token: () => sessionStorage.getItem(tokenKey),
  /** @param {string} token */
  begin: (token) => sessionStorage.setItem(tokenKey, token),
  /** @param {string} [reason] is shown on the sign-in page */
  end(reason = "") {
    sessionStorage.removeItem(tokenKey);
    dispatchEvent(new CustomEvent("signedout", { detail: reason }));
  },
};

/**
 * Decides what is offered. The service decides what is allowed.
 * @param {Identity} me
 * @param {"operator" | "approver"} role
 */
export const holds = (me, role) => me.role === role || me.role === "admin";

/**
 * @param {string} path
 * @param {RequestInit} init
 */
async function send(path, init) {
  const token = session.token() ?? "";
  if (!/^[ -~]+$/.test(token)) {
    session.end("That is not a token: it has characters that no token has.");
    throw new Error("Signed out.");
  }
  const headers = { ...init.headers, Authorization: `Bearer ${token}` };
  const response = await fetch(`v1/${path}`, { ...init, headers, cache: "no-store", redirect: "error" }).catch(() => {
    throw new Error(init.method === "POST"
      ? "The service did not answer, and may or may not have acted. Check the transactions before you try again."
      : "The service cannot be reached. Check that it is running.");
  });
  if (response.ok) return response;
  if (response.status === 401 && token === session.token()) {
    session.end("The service does not accept this token. Check it, or ask an administrator for a new one.");
  }
  const problem = await response.json().catch(() => ({}));
  throw new Error(problem.detail || `The service answered with status ${response.status}.`);
}

/**
 * @param {string} path
 * @param {AbortSignal} signal
 */
export const get = async (path, signal) => (await send(path, { signal })).json();

/**
 * Leaving the view does not abort it.
 * @param {string} path
 * @param {object} body
 * @param {Record<string, string>} [headers]
 */
export async function post(path, body, headers) {
  const init = { method: "POST", body: JSON.stringify(body), headers: { ...headers, "Content-Type": "application/json" } };
  return (await send(path, init)).json();
}

/**
 * Reads server-sent events. EventSource cannot send a token.
 * @param {Response} response
 * @returns {AsyncGenerator<{id?: string, event: Step}>}
 */
async function* events(response) {
  if (!response.body) return;
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  let data = "";
  let id;
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (rest + chunk.value).split(/\r?\n/);
    rest = lines.pop() ?? "";
    for (const line of lines) {
      if (line.startsWith("id:")) id = line.slice(3).trim();
      if (line.startsWith("data:")) data += `${line.slice(5)}\n`;
      if (line === "" && data) {
        yield { id, event: JSON.parse(data) };
        data = "";
      }
    }
  }
}

/**
 * Follows a stream, and resumes it after a break. A hidden tab lets go of it,
 * since a browser opens only six HTTP/1.1 connections to a server.
 * @param {string} path
 * @param {AbortSignal} signal
 * @param {(event: Step) => boolean} onEvent returns whether to go on
 * @param {(connected: boolean) => void} onLink
 */
export async function follow(path, signal, onEvent, onLink) {
  let last = "";
  for (let pause = 250; !signal.aborted; pause = Math.min(pause * 2, 8000)) {
    while (document.hidden) {
      await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
    }
    const attempt = new AbortController();
    document.addEventListener("visibilitychange", () => attempt.abort(), { signal: attempt.signal });
    try {
      const response = await send(path, {
        signal: AbortSignal.any([signal, attempt.signal]),
        headers: last ? { "Last-Event-ID": last } : {},
      });
      pause = 250;
      onLink(true);
      for await (const { id, event } of events(response)) {
        last = id ?? last;
        if (!onEvent(event)) return;
      }
    } catch {
      // Every kind of break has the same remedy.
    } finally {
      attempt.abort();
    }
    if (!signal.aborted) onLink(false);
    await new Promise((resolve) => setTimeout(resolve, pause));
  }
}
