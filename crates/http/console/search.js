// The overview of a tenant, and the results of a search.

/** @import {Context, Page, Params, Resource, Role} from "./types.js" */
import { h, joined } from "./dom.js";
import { assignmentsTable } from "./facts.js";
import { assign, override } from "./forms.js";
import { href } from "./route.js";
import { badge, button, card, heading, pagedTable } from "./widgets.js";
import { role, nameLink } from "./words.js";

/**
 * @param {Context} context
 * @param {Params} filter
 * @param {string} whenEmpty
 */
export function resourcesTable(context, filter, whenEmpty) {
  return pagedTable(
    filter.parent ? ["Name"] : ["Name", "In"],
    (cursor) =>
      /** @type {Promise<Page<Resource>>} */ (
        context.get("resources", {
          ...context.when,
          ...filter,
          cursor,
          limit: 25,
        })
      ),
    (it) => [
      [
        nameLink(it.name),
        it.status && [" ", badge(it.status)],
        it.sealed && [" ", badge("sealed", "warn")],
      ],
      ...(filter.parent
        ? []
        : [joined(it.parents.slice(0, 3).map(nameLink), ", ")]),
    ],
    whenEmpty,
  );
}

/** @param {Context} context */
export function overview(context) {
  const { info, canEdit, when } = context;
  const isPresent = Object.keys(when).length === 0;
  const types = Object.entries(info.resource_types ?? {}).slice(0, 24);
  const tiles = types.map(([type, count]) =>
    h(
      "a",
      { class: "tile", href: href("search", { type }) },
      h("span", {}, type),
      isPresent && h("strong", {}, count),
    ),
  );
  const counts = `${info.assignments.toLocaleString()} assignments and ${info.roles.toLocaleString()} roles, at revision ${info.revision}`;
  return [
    heading(
      info.name,
      isPresent ? counts : `As it stood at revision ${context.revision}`,
      canEdit && [
        button("Add an override", () => override(context, {})),
        button("Assign a role", () => assign(context, {}), {
          class: "primary",
        }),
      ],
    ),
    h("div", { class: "tiles" }, tiles),
    card(
      "Assignments",
      null,
      assignmentsTable(
        context,
        {},
        "Nobody has a role yet. Define one under Roles and assign it, or run grantlog import.",
      ),
    ),
  ];
}

/** @param {Context} context */
export function search(context) {
  const text = context.params.get("q") ?? "";
  const type = context.params.get("type");
  const resources = card(
    "Subjects and resources",
    null,
    resourcesTable(
      context,
      { search: text, type },
      "No name holds this text. Try a shorter part of it.",
    ),
  );
  if (type)
    return [
      heading(`Every ${type}`, "Registered by a change that mentioned it."),
      resources,
    ];
  const roles = pagedTable(
    ["Role", "Description"],
    (cursor) =>
      /** @type {Promise<Page<Role>>} */ (
        context.get("roles", {
          ...context.when,
          search: text,
          cursor,
          limit: 25,
        })
      ),
    (it) => [role(it.name), it.description],
    "No role's name holds this text.",
  );
  return [
    heading(
      text ? `Results for “${text}”` : "Everything",
      "Any part of a name counts, in any case.",
    ),
    h("div", { class: "columns" }, resources, card("Roles", null, roles)),
  ];
}
