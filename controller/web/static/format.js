// Turns the API's values into words.

/** @type {Record<string, [label: string, tone: string, sign: string]>} */
const statuses = {
  "reviewing": ["Preparing diff", "busy", ""],
  "awaiting-approval": ["Awaiting approval", "ask", "◆"],
  "queued": ["Queued", "quiet", "○"],
  "running": ["Running", "busy", ""],
  "committed": ["Committed", "good", "✓"],
  "unchanged": ["Unchanged", "quiet", "="],
  "planned": ["Planned", "info", "→"],
  "rolled-back": ["Rolled back", "warn", "↺"],
  "untouched": ["Untouched", "quiet", "–"],
  "partial": ["Partial", "warn", "◐"],
  "in-doubt": ["In doubt", "bad", "?"],
  "in-sync": ["In sync", "good", "✓"],
  "adopted": ["Adopted", "good", "✓"],
  "drifted": ["Drifted", "warn", "≠"],
  "no-baseline": ["No baseline", "quiet", "–"],
  "unknown": ["Unknown", "bad", "?"],
  "idle": ["Idle", "quiet", "○"],
  "busy": ["In use", "busy", ""],
  "unsettled": ["Unsettled", "bad", "?"],
  "reachable": ["Reachable", "good", "✓"],
  "unreachable": ["Unreachable", "bad", "✕"],
  "passed": ["Passed", "good", "✓"],
  "failed": ["Failed", "bad", "✕"],
};

/** @param {string} status */
export function describe(status) {
  const [label, tone, sign] = statuses[status] ?? [status, "quiet", "·"];
  return { label, tone, sign };
}

/** @param {string} status */
export const isWaiting = (status) => ["reviewing", "awaiting-approval", "queued"].includes(status);

/** @param {string} status */
export const isOver = (status) => !isWaiting(status) && status !== "running";

/**
 * @param {number} n
 * @param {string} noun
 */
export const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;

/** @param {string} word */
export const capital = (word) => word.charAt(0).toUpperCase() + word.slice(1);

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 1) return `${Math.round(seconds * 1000)} ms`;
  if (seconds < 60) return `${seconds.toFixed(1)} s`;
  return `${Math.floor(seconds / 60)} min ${Math.floor(seconds % 60)} s`;
}

/** @param {{started: string, finished?: string}} t */
export const took = (t) => t.finished ? duration((Date.parse(t.finished) - Date.parse(t.started)) / 1000) : "";

/**
 * Collects the items that look the same, in order of first appearance.
 * @template T
 * @param {T[]} items
 * @param {(item: T) => unknown} key
 */
export const alike = (items, key) => [...Map.groupBy(items, (item) => JSON.stringify(key(item))).values()];
