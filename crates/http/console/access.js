// Effective access to or of one resource, with where each part comes from.

/** @import {Child, Context, Ground, Names, Page} from "./types.js" */
import { fill, h, joined } from "./dom.js";
import { href } from "./route.js";
import {
  badge,
  card,
  choice,
  empty,
  field,
  filters,
  pagedTable,
} from "./widgets.js";
import { role, nameLink } from "./words.js";

/**
 * The first permissions of the catalogue, to choose from.
 * @param {Context} context
 */
export async function somePermissions(context) {
  /** @type {Page<string>} */
  const { items } = await context.get("catalogue", {
    ...context.when,
    limit: 200,
  });
  return items;
}

/**
 * @param {Context} context
 * @param {string} parameter
 * @param {(type: string) => boolean} isLikely
 */
export function chosenType(context, parameter, isLikely) {
  const types = Object.keys(context.info.resource_types ?? {});
  const chosen =
    context.params.get(parameter) ?? types.find(isLikely) ?? types[0] ?? "user";
  return { chosen, types: [...new Set([...types, chosen])] };
}

/**
 * @param {Ground} ground
 * @returns {Child}
 */
function source({ assignment, override, seats, parents, carried_up }) {
  const target = (assignment ?? override)?.target ?? "";
  const isDirect =
    !seats.length &&
    !carried_up.length &&
    parents.length === 1 &&
    parents[0] === target;
  const through =
    seats.length > 0 &&
    h(
      "span",
      { class: "muted" },
      " through ",
      joined(
        seats.slice(-2).map((seat) => nameLink(seat.resource)),
        " → ",
      ),
    );
  return [
    badge(isDirect ? "direct" : "inherited", isDirect ? "good" : ""),
    " ",
    assignment ? role(assignment.role) : "an override",
    " on ",
    nameLink(target),
    through,
  ];
}

/**
 * @param {Context} context
 * @param {string} name
 * @param {"subjects" | "resources"} listed
 * @param {string[]} permissions
 */
export function effectiveAccess(context, name, listed, permissions) {
  const permission =
    context.params.get("permission") ??
    permissions.find((it) => /read|view/.test(it)) ??
    permissions[0];
  const title = listed === "subjects" ? "Who has access" : "What it can reach";
  if (!permission)
    return card(
      title,
      null,
      empty("No role names a permission yet. Define one under Roles."),
    );
  const { chosen: type, types } = chosenType(context, "type", (it) =>
    listed === "subjects" ? it === "user" : !/^(user|group|team)$/.test(it),
  );
  const fixed = listed === "subjects" ? { resource: name } : { subject: name };
  const note = h("div");
  /** @param {string | null} cursor */
  async function page(cursor) {
    /** @type {Names} */
    const found = await context.post(`list/${listed}`, {
      ...context.when,
      ...fixed,
      permission,
      type,
      explain: true,
      possible: true,
      limit: 25,
      cursor,
    });
    fill(
      note,
      found.unlisted &&
        h(
          "p",
          { class: "note" },
          `This also holds for any ${type} that is not registered.`,
        ),
    );
    return {
      next: found.next,
      items: found.items.map((item, index) => ({
        item,
        isConditional: found.conditional?.includes(item),
        rule: found.explanations?.[index]?.rules?.find((it) => it.decided)
          ?.name,
        ground: found.explanations?.[index]?.decided_by,
      })),
    };
  }
  /** @param {string} item */
  const why = (item) =>
    h(
      "a",
      {
        href: href("why", {
          subject: item,
          resource: item,
          ...fixed,
          permission,
        }),
        "aria-label": `Why, for ${item}?`,
      },
      "Why?",
    );
  return card(
    title,
    filters("Show", [
      field(
        "Permission",
        "permission",
        { value: permission, required: true },
        permissions,
      ),
      choice("Type", "type", types, type),
    ]),
    note,
    pagedTable(
      [listed === "subjects" ? "Subject" : "Resource", "Comes from", ""],
      page,
      ({ item, isConditional, rule, ground }) => [
        [nameLink(item), isConditional && [" ", badge("conditional", "warn")]],
        [ground && source(ground), rule && `, by the rule ${rule}`],
        why(item),
      ],
      `There is no ${type} for ${permission} here. Try another permission or type.`,
    ),
  );
}

/**
 * @param {Context} context
 * @param {string} name
 */
export function members(context, name) {
  const { chosen: type } = chosenType(context, "type", (it) => it === "user");
  return pagedTable(
    [`Each ${type}, through nested groups too`],
    (cursor) =>
      /** @type {Promise<Names>} */ (
        context.post("list/holders", {
          ...context.when,
          resource: name,
          role: "member",
          type,
          limit: 25,
          cursor,
        })
      ),
    (item) => [nameLink(item)],
    `No ${type} is a member. Assigning the role member makes this a group.`,
  );
}
