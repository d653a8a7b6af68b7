// Tables of assignments, overrides and their history.

/** @import {Assignment, Context, Life, Override, Page} from "./types.js" */
import { h } from "./dom.js";
import { removeOverride, unassign } from "./forms.js";
import { badge, button, pagedTable } from "./widgets.js";
import { effect, period, role, stamp, subjectOf, nameLink } from "./words.js";

/** @typedef {{subject?: string, target?: string, role?: string}} Filter */

/**
 * Leaves out the columns that the filter fixes.
 * @template T
 * @param {Filter} filter
 * @param {[T, T, T]} cells Subject, middle, target.
 * @returns {T[]}
 */
function unfixed(filter, [subject, middle, target]) {
  return [
    ...(filter.subject ? [] : [subject]),
    middle,
    ...(filter.target ? [] : [target]),
  ];
}

/**
 * @param {Filter} filter
 * @param {Assignment | Override} it
 */
function seatNote(filter, it) {
  return (
    filter.subject &&
    it.subject_role &&
    h("span", { class: "muted" }, ` for each ${it.subject_role} of it`)
  );
}

/**
 * @param {Context} context
 * @param {Filter} filter
 * @param {string} whenEmpty
 */
export function assignmentsTable(context, filter, whenEmpty) {
  return pagedTable(
    [
      ...unfixed(filter, ["Subject", "Role", "On"]),
      ...(context.canEdit ? [""] : []),
    ],
    (cursor) =>
      /** @type {Promise<Page<Assignment>>} */ (
        context.get("assignments", {
          ...context.when,
          ...filter,
          cursor,
          limit: 25,
        })
      ),
    (it) => [
      ...unfixed(filter, [
        subjectOf(it),
        [role(it.role), seatNote(filter, it), period(it)],
        nameLink(it.target),
      ]),
      ...(context.canEdit
        ? [
            button("Unassign", () => unassign(context, it), {
              class: "quiet",
              "aria-label": `Unassign ${it.role} from ${it.subject} on ${it.target}`,
            }),
          ]
        : []),
    ],
    whenEmpty,
  );
}

/**
 * @param {Context} context
 * @param {Filter} filter
 * @param {string} whenEmpty
 */
export function overridesTable(context, filter, whenEmpty) {
  return pagedTable(
    [
      ...unfixed(filter, ["Subject", "Override", "On"]),
      ...(context.canEdit ? [""] : []),
    ],
    (cursor) =>
      /** @type {Promise<Page<Override>>} */ (
        context.get("overrides", {
          ...context.when,
          ...filter,
          cursor,
          limit: 25,
        })
      ),
    (it) => [
      ...unfixed(filter, [
        subjectOf(it),
        [
          effect(it.effect),
          " ",
          h("code", {}, it.permission),
          seatNote(filter, it),
          period(it),
        ],
        nameLink(it.target),
      ]),
      ...(context.canEdit
        ? [
            button("Remove", () => removeOverride(context, it), {
              class: "quiet",
              "aria-label": `Remove the override of ${it.permission}`,
            }),
          ]
        : []),
    ],
    whenEmpty,
  );
}

/**
 * It shows what had happened by the chosen moment.
 * @param {Context} context
 * @param {Filter} filter
 * @param {string} whenEmpty
 */
export function historyTable(context, filter, whenEmpty) {
  /** @param {string | null} cursor */
  async function page(cursor) {
    /** @type {Page<Life>} */
    const { items, next } = await context.get("history", {
      ...filter,
      cursor,
      limit: 25,
    });
    const known = items.filter(
      (life) => life.granted.revision <= context.revision,
    );
    return { items: known, next: known.length === items.length ? next : null };
  }
  /** @param {Life} it */
  const end = ({ ended }) =>
    ended && ended.revision <= context.revision
      ? [badge(ended.cause.replace("_", " "), "bad"), " ", stamp(ended)]
      : badge("not ended", "good");
  return pagedTable(
    [...unfixed(filter, ["Subject", "Role", "On"]), "Granted", "Ended"],
    page,
    (it) => [
      ...unfixed(filter, [subjectOf(it), role(it.role), nameLink(it.target)]),
      stamp(it.granted),
      end(it),
    ],
    whenEmpty,
  );
}
