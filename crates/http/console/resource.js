// The page of one resource or subject.

/** @import {Child, Context, Page, Resource} from "./types.js" */
import { effectiveAccess, members, somePermissions } from "./access.js";
import { h, joined } from "./dom.js";
import { assignmentsTable, historyTable, overridesTable } from "./facts.js";
import { assign, move, override } from "./forms.js";
import { here } from "./route.js";
import { resourcesTable } from "./search.js";
import { badge, button, card, empty, heading } from "./widgets.js";
import { nameLink } from "./words.js";

const TABS = {
  target: "Access to it",
  subject: "Its access",
  history: "History",
};

/**
 * @param {Context} context
 * @param {{subject: string} | {target: string}} side
 * @returns {Child}
 */
function grants(context, side) {
  const isTarget = "target" in side;
  const add = (
    /** @type {string} */ label,
    /** @type {typeof assign} */ open,
  ) => context.canEdit && button(label, () => open(context, side));
  return [
    card(
      isTarget ? "Roles assigned here" : "Roles and memberships",
      add("Assign a role", assign),
      assignmentsTable(
        context,
        side,
        "None of its own. Access can still come from a parent or a group.",
      ),
    ),
    card(
      "Overrides",
      add("Add an override", override),
      overridesTable(
        context,
        side,
        "None. An override allows or denies whatever the roles say.",
      ),
    ),
  ];
}

/**
 * @param {Context} context
 * @param {string} name
 * @param {string} tab
 * @returns {Promise<Child>}
 */
async function tabContent(context, name, tab) {
  if (tab === "history") {
    return [
      card(
        "Roles given on it",
        null,
        historyTable(
          context,
          { target: name },
          "Nobody has been given a role on it.",
        ),
      ),
      card(
        "Roles given to it",
        null,
        historyTable(
          context,
          { subject: name },
          "It has never been given a role.",
        ),
      ),
    ];
  }
  const permissions = await somePermissions(context);
  if (tab === "subject")
    return [
      effectiveAccess(context, name, "resources", permissions),
      h("div", { class: "columns" }, grants(context, { subject: name })),
    ];
  const around = [
    card(
      "Children",
      null,
      resourcesTable(context, { parent: name }, "Nothing lies beneath it."),
    ),
    card("Members", null, members(context, name)),
  ];
  return [
    effectiveAccess(context, name, "subjects", permissions),
    h("div", { class: "columns" }, grants(context, { target: name }), around),
  ];
}

/** @param {Context} context */
export async function resource(context) {
  const asked = context.params.get("name") ?? "";
  /** @type {Page<Resource>} */
  const {
    items: [found],
  } = await context.get("resources", { ...context.when, name: asked || "?" });
  const name = found?.name ?? asked;
  const tab =
    context.params.get("tab") ??
    (!found ? "history" : name.startsWith("user:") ? "subject" : "target");
  const links = Object.entries(TABS).map(([it, label]) =>
    h(
      "a",
      {
        href: here({ tab: it, type: null }),
        "aria-current": it === tab && "page",
      },
      label,
    ),
  );
  const about = found && [
    found.parents.length
      ? ["In ", joined(found.parents.map(nameLink), ", ")]
      : "No parents",
    found.status && [" ", badge(found.status)],
    found.sealed && [
      " ",
      badge("sealed: roles on its ancestors do not reach it", "warn"),
    ],
    h("code", { class: "id", title: "Its global ID" }, found.id),
  ];
  return [
    heading(
      name,
      about,
      found &&
        context.canEdit &&
        button("Move or seal", () => move(context, found)),
    ),
    !found &&
      empty(
        "Nothing is registered under this name at this moment. It may have been renamed or deleted: its history is below.",
      ),
    found?.properties && h("pre", {}, JSON.stringify(found.properties)),
    h("nav", { class: "tabs", "aria-label": "Sections" }, links),
    await tabContent(context, name, tab),
  ];
}
