// Picks the view for the URL, and gives it its context.

/** @import {Caller, Child, Context, Page, TenantInfo} from "./types.js" */
import { Problem, queryOf, request, session } from "./api.js";
import { compare } from "./compare.js";
import { fill } from "./dom.js";
import { signIn, tenants } from "./entry.js";
import { keys } from "./keys.js";
import { resource } from "./resource.js";
import { roles } from "./roles.js";
import { current, refresh } from "./route.js";
import { rules } from "./rules.js";
import { overview, search } from "./search.js";
import { main, showShell } from "./shell.js";
import { timeline } from "./timeline.js";
import { why } from "./why.js";
import { empty, failure, heading, loading } from "./widgets.js";

/** @type {Map<string, (context: Context) => Child | Promise<Child>>} */
const VIEWS = new Map(
  Object.entries({
    "": overview,
    search,
    resource,
    why,
    roles,
    rules,
    timeline,
    compare,
    keys,
  }),
);

let leaving = new AbortController();

/**
 * @param {string} tenant
 * @param {Caller} caller
 * @param {URLSearchParams} params
 * @param {AbortSignal} signal
 * @returns {Promise<Context>}
 */
async function contextOf(tenant, caller, params, signal) {
  const base = `tenants/${tenant}`;
  const at = params.get("at");
  const when = !at
    ? {}
    : /^\d+$/.test(at)
      ? { at_revision: Number(at) }
      : { at };
  /** @type {Context["get"]} */
  const get = (route, query = {}) =>
    request("GET", `${base}/${route}${queryOf(query)}`, { signal });
  /** @type {TenantInfo} */
  const info = await request("GET", base, { signal });
  const { revision } = at
    ? /** @type {Page<unknown>} */ (await get("roles", { ...when, limit: 1 }))
    : info;
  const canEdit = caller.scope !== "read" && !at;
  return {
    info,
    caller,
    params,
    when,
    revision,
    canEdit,
    signal,
    get,
    post: (route, body) =>
      request("POST", `${base}/${route}`, { body, signal }),
  };
}

/**
 * @param {AbortSignal} signal
 * @returns {Promise<Child>}
 */
async function content(signal) {
  const { tenant, view, params } = current();
  /** @type {Caller | null} */
  const caller = session.key
    ? await request("GET", "caller", { signal })
    : null;
  if (caller?.tenant && !tenant) location.replace(`#/${caller.tenant}/`);
  showShell(caller, tenant);
  if (!caller) return signIn();
  if (!tenant) return caller.tenant ? loading() : tenants(signal);
  const render = VIEWS.get(view);
  return render
    ? render(await contextOf(tenant, caller, params, signal))
    : [heading("No such page", ""), empty("Choose one from the menu above.")];
}

async function show() {
  // The part after # never reaches a server. It leaves the address bar and the
  // history at once.
  if (location.hash.startsWith("#key=")) {
    session.key = location.hash.slice("#key=".length);
    history.replaceState(null, "", "#/");
  }
  leaving.abort();
  document.querySelector("dialog")?.remove();
  const { signal } = (leaving = new AbortController());
  const slow = setTimeout(() => signal.aborted || fill(main, loading()), 300);
  const focused = document.activeElement?.getAttribute("name");
  const shown = await content(signal).catch((error) => {
    if (!(error instanceof Problem && error.code === "unauthenticated"))
      return [heading("That did not work", ""), failure(error, refresh)];
    session.key = null;
    showShell(null, "");
    return signIn(error);
  });
  clearTimeout(slow);
  if (signal.aborted) return;
  fill(main, shown);
  document.title = `${main.querySelector("h1")?.textContent ?? "Console"} · grantlog`;
  if (document.activeElement?.matches("[type=search]")) return;
  const target =
    (focused && main.querySelector(`[name="${CSS.escape(focused)}"]`)) ||
    main.querySelector("[autofocus]") ||
    main.querySelector("h1");
  if (target instanceof HTMLElement) target.focus({ preventScroll: true });
}

addEventListener("hashchange", show);
show();
