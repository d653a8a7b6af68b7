// A tenant's keys.

/** @import {Context, Key, Page} from "./types.js" */
import { queryOf, request } from "./api.js";
import { openDialog } from "./dialog.js";
import { h } from "./dom.js";
import {
  badge,
  button,
  card,
  choice,
  empty,
  field,
  heading,
  pagedTable,
} from "./widgets.js";
import { time } from "./words.js";

/** @type {Record<string, string>} */
const POWERS = {
  read: "ask any question, and read all of this tenant's data and history",
  write: "read everything, and give anyone any access in this tenant",
  admin:
    "read everything, give anyone any access, and make and revoke this tenant's keys",
};

/** @param {Context} context */
function create(context) {
  const fields = [
    field("Name", "name", { required: true, placeholder: "What it is for" }),
    h(
      "div",
      { class: "pair" },
      choice("Scope", "scope", Object.keys(POWERS), "read"),
      field("Until (optional)", "expires_at", { type: "datetime-local" }),
    ),
  ];
  openDialog(
    "New key",
    fields,
    async ({ name, scope = "read", expires_at, reason }) => ({
      effect: h(
        "p",
        { class: "note" },
        `Whoever has this key can ${POWERS[scope]}.`,
      ),
      async commit() {
        /** @type {{secret: string}} */
        const { secret } = await context.post("keys", {
          name,
          scope,
          reason,
          expires_at: expires_at
            ? new Date(expires_at).toISOString()
            : undefined,
        });
        return field(
          "Copy the secret now. It cannot be shown again.",
          "secret",
          { value: secret, readonly: true },
        );
      },
    }),
  );
}

/**
 * @param {Context} context
 * @param {Key} key
 */
function revoke(context, key) {
  openDialog(`Revoke the key ${key.name}`, null, async ({ reason }) => ({
    effect: h(
      "p",
      { class: "note" },
      `Whoever has this key can no longer ${POWERS[key.scope]}. Its open streams end at once.`,
    ),
    commit: () =>
      request(
        "DELETE",
        `tenants/${context.info.name}/keys/${key.id}${queryOf({ reason })}`,
      ),
  }));
}

/** @param {Context} context */
export function keys(context) {
  if (context.caller.scope !== "admin")
    return [
      heading("Keys", ""),
      empty(
        "Only an admin key or the root key can see the keys. Sign in with one.",
      ),
    ];
  const table = pagedTable(
    ["Name", "Scope", "Expires", "ID", ...(context.canEdit ? [""] : [])],
    (cursor) =>
      /** @type {Promise<Page<Key>>} */ (
        context.get("keys", { ...context.when, cursor, limit: 50 })
      ),
    (it) => [
      ...[
        it.name,
        badge(it.scope),
        it.expires_at ? time(it.expires_at) : "never",
        h("code", {}, it.id),
      ],
      ...(context.canEdit
        ? [
            button("Revoke", () => revoke(context, it), {
              class: "quiet",
              "aria-label": `Revoke ${it.name}`,
            }),
          ]
        : []),
    ],
    "This tenant has no keys. Give each application one of its own, with the smallest scope that does the job.",
  );
  return [
    heading(
      "Keys",
      "Each opens only this tenant.",
      context.canEdit &&
        button("New key", () => create(context), { class: "primary" }),
    ),
    card("This tenant's keys", null, table),
  ];
}
