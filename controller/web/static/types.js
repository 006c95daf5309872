// The API's bodies, as far as the console reads them. /openapi.json has them in full.

/** @typedef {{name: string, role: string, groups?: string[]}} Identity */
/** @typedef {{phase: string, tag?: string, path?: string, message: string}} Failure */
/** @typedef {{name: string, device?: string, wave?: number, passed: boolean, seen?: string}} Check */
/** @typedef {{action: string, actor: string, at: string, reason?: string}} Action */
/** @typedef {{kind: string, device?: string, phase: string, total?: number, done?: boolean, failed?: boolean, note?: string}} Step */
/** @typedef {{name: string, address: string, groups?: string[], busy?: boolean, unsettled?: string}} Entry */
/** @typedef {{name: string, reachable: boolean, error?: string, mode?: string, profile?: string, schema_sets?: string[]}} DeviceInfo */
/** @typedef {{name: string, status: string, baseline?: string, baseline_at?: string, diff?: string, error?: Failure}} DeviceDrift */
/** @typedef {{devices: DeviceDrift[] | null, scanned?: string}} Drift */

/**
 * @typedef {object} Device
 * @property {string} name
 * @property {string} status
 * @property {string} [mode]
 * @property {string} [schema_set]
 * @property {string} [diff]
 * @property {boolean} [tried]
 * @property {Failure} [error]
 * @property {string[]} [unverified]
 * @property {string[]} [warnings]
 * @property {string} [doubt]
 * @property {{actor: string, reason: string}} [closure]
 */

/**
 * @typedef {object} Heading
 * @property {string} id
 * @property {string} status
 * @property {string} [description]
 * @property {string} [actor]
 * @property {string} started
 * @property {string} [finished]
 */

/** @typedef {Heading & {device_count: number, first_devices?: string[]}} Summary */

/**
 * @typedef {object} Details
 * @property {Device[]} devices
 * @property {Check[]} [checks]
 * @property {{phase: string, seconds: number}[]} [timings]
 * @property {Failure} [error]
 * @property {string[]} [warnings]
 * @property {string} [next]
 * @property {string} [start_at]
 * @property {string} [digest]
 * @property {Action[]} [actions]
 */

/** @typedef {Heading & Details} Report */

/**
 * What a view is given.
 * @typedef {object} Page
 * @property {HTMLElement} root
 * @property {Identity} me
 * @property {URLSearchParams} query
 * @property {AbortSignal} signal aborts when the user leaves the view
 */

export {};
