// The fields of each kind of edit, and the change that they make.

/** @import {Assignment, Context, Override, Page, Resource, Role} from "./types.js" */
import { somePermissions } from "./access.js";
import { edit } from "./dialog.js";
import { h } from "./dom.js";
import { choice, field } from "./widgets.js";

/** @typedef {{subject?: string, target?: string}} Known */

/**
 * @param {Known} known
 * @param {HTMLElement} middle
 */
function linkFields(known, middle) {
  const times = [
    field("From (optional)", "starts_at", { type: "datetime-local" }),
    field("Until (optional)", "expires_at", { type: "datetime-local" }),
  ];
  return [
    h(
      "div",
      { class: "pair" },
      field("Subject", "subject", {
        value: known.subject,
        required: true,
        placeholder: "user:ana or group:eng",
      }),
      field("Only its holders of (optional)", "subject_role", {
        placeholder: "a role, such as owner",
      }),
    ),
    h(
      "div",
      { class: "pair" },
      middle,
      field("On", "target", {
        value: known.target,
        required: true,
        placeholder: "doc:42, doc:* or *",
      }),
    ),
    h("div", { class: "pair" }, times),
  ];
}

/** @param {Record<string, string>} values */
function link({ subject, subject_role, target, starts_at, expires_at }) {
  const [start, end] = [starts_at, expires_at].map((local) =>
    local ? new Date(local).toISOString() : undefined,
  );
  return {
    subject,
    subject_role: subject_role || undefined,
    target,
    starts_at: start,
    expires_at: end,
  };
}

/**
 * Names can hold commas and spaces, so a list has one on each line.
 * @param {string} label
 * @param {string} name
 * @param {string[]} items
 */
export function listField(label, name, items) {
  return h(
    "label",
    {},
    h("span", {}, `${label}, one on each line`),
    h("textarea", { name, rows: 3, spellcheck: "false" }, items.join("\n")),
  );
}

/** @param {string | undefined} text */
export function linesOf(text) {
  return (text ?? "").split("\n").filter((line) => line.trim());
}

/**
 * @param {Context} context
 * @param {Known} known
 */
export async function assign(context, known) {
  /** @type {Page<Role> | undefined} */
  const roles = await context
    .get("roles", { limit: 200 })
    .catch(() => undefined);
  const role = field(
    "Role",
    "role",
    { required: true },
    roles?.items.map((it) => it.name),
  );
  edit(context, "Assign a role", linkFields(known, role), (values) => ({
    op: "assign",
    ...link(values),
    role: values.role,
  }));
}

/**
 * @param {Context} context
 * @param {Known} known
 */
export async function override(context, known) {
  const permission = field(
    "Permission or pattern",
    "permission",
    { required: true },
    await somePermissions(context).catch(() => []),
  );
  const fields = [
    choice("Effect", "effect", ["deny", "allow"], "deny"),
    linkFields(known, permission),
  ];
  edit(context, "Add an override", fields, (values) => ({
    op: "put_override",
    ...link(values),
    permission: values.permission,
    effect: values.effect,
  }));
}

/**
 * @param {Context} context
 * @param {Assignment} assignment
 */
export function unassign(context, { subject, subject_role, role, target }) {
  edit(context, `Unassign ${role} from ${subject} on ${target}`, null, () => ({
    op: "unassign",
    subject,
    subject_role,
    role,
    target,
  }));
}

/**
 * @param {Context} context
 * @param {Override} override
 */
export function removeOverride(
  context,
  { subject, subject_role, permission, target },
) {
  edit(
    context,
    `Remove the override of ${permission} for ${subject}`,
    null,
    () => ({
      op: "delete_override",
      subject,
      subject_role,
      permission,
      target,
    }),
  );
}

/**
 * @param {Context} context
 * @param {Resource} resource
 */
export function move(context, { name, parents, status, sealed }) {
  const seal = choice(
    "Seal",
    "sealed",
    [
      ["", "takes roles from above"],
      ["yes", "sealed"],
    ],
    sealed ? "yes" : "",
  );
  const fields = [
    listField("Parents", "parents", parents),
    h(
      "div",
      { class: "pair" },
      field("Status (optional)", "status", { value: status }),
      seal,
    ),
  ];
  edit(context, `Move or seal ${name}`, fields, (values) => ({
    op: "put_resource",
    resource: name,
    parents: linesOf(values.parents),
    status: values.status || null,
    sealed: Boolean(values.sealed),
  }));
}

/**
 * @param {Context} context
 * @param {Role} [role]
 */
export function putRole(context, role) {
  const inherit = choice(
    "Inheritance",
    "inherit",
    [
      ["down", "down to children"],
      ["up", "up to parents"],
      ["none", "none"],
    ],
    role?.inherit ?? "down",
  );
  const fields = [
    h(
      "div",
      { class: "pair" },
      field("Name", "name", {
        value: role?.name,
        required: true,
        readonly: Boolean(role),
      }),
      inherit,
    ),
    h(
      "div",
      { class: "pair" },
      listField("Allows", "allow", role?.allow ?? []),
      listField("Denies", "deny", role?.deny ?? []),
    ),
    listField("Includes", "includes", role?.includes ?? []),
    field("Description (optional)", "description", {
      value: role?.description,
    }),
  ];
  edit(context, role ? `Edit ${role.name}` : "New role", fields, (values) => ({
    op: "put_role",
    name: values.name,
    inherit: values.inherit,
    allow: linesOf(values.allow),
    deny: linesOf(values.deny),
    includes: linesOf(values.includes),
    description: values.description || undefined,
    properties: role?.properties,
  }));
}

/**
 * @param {Context} context
 * @param {Role} role
 */
export function deleteRole(context, { name }) {
  const uses = choice(
    "If it is in use",
    "cascade",
    [
      ["", "refuse"],
      ["yes", "remove its assignments and other uses too"],
    ],
    "",
  );
  edit(context, `Delete the role ${name}`, uses, (values) => ({
    op: "delete_role",
    name,
    cascade: Boolean(values.cascade),
  }));
}
