// Every view has a URL: #/TENANT/VIEW?PARAMS. `at` is the chosen moment, and
// links keep it.

/** @import {Params} from "./types.js" */
import { queryOf } from "./api.js";

export function current() {
  const [path = "", ...query] = location.hash.slice(1).split("?");
  const [, tenant = "", view = ""] = path.split("/");
  return {
    tenant: /^[a-z0-9][a-z0-9_-]*$/.test(tenant) ? tenant : "",
    view,
    params: new URLSearchParams(query.join("?")),
  };
}

/**
 * @param {string} view
 * @param {Params} [params]
 */
export function href(view, params = {}) {
  const now = current();
  return `#/${now.tenant}/${view}${queryOf({ at: now.params.get("at"), ...params })}`;
}

/**
 * The present view, with some parameters changed.
 * @param {Params} changes
 */
export function here(changes) {
  const now = current();
  return href(now.view, { ...Object.fromEntries(now.params), ...changes });
}

export function refresh() {
  dispatchEvent(new HashChangeEvent("hashchange"));
}

/** @param {string} url */
export function go(url) {
  if (location.hash === url) refresh();
  else location.hash = url;
}
