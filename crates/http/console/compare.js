// Who gained and lost access between two moments.

/** @import {AccessChange, Context, Page} from "./types.js" */
import { chosenType, somePermissions } from "./access.js";
import { h } from "./dom.js";
import { commitsBefore } from "./revisions.js";
import { href } from "./route.js";
import {
  card,
  choice,
  field,
  filters,
  heading,
  pagedTable,
} from "./widgets.js";
import { ACCESS_COLUMNS, accessCells } from "./words.js";

const EVERY_TYPE = "*";
const TENANT = "-";

/** @param {Context} context */
export async function compare(context) {
  const { params, revision, info } = context;
  const from = Number(params.get("from") ?? commitsBefore(info, revision, 1));
  const to = Number(params.get("to") ?? revision);
  const permission = params.get("permission") || undefined;
  const resourceType = params.get("resource_type") ?? EVERY_TYPE;
  const { chosen: subject_type, types } = chosenType(
    context,
    "subject_type",
    (it) => it === "user",
  );
  const scopes =
    resourceType === EVERY_TYPE ? [TENANT, ...types] : [resourceType];
  /**
   * One type after the other. A cursor here is the type's index and the
   * server's cursor.
   * @param {string | null} position
   */
  async function page(position) {
    const [index, cursor] = /** @type {[number, string | null]} */ (
      JSON.parse(position ?? "[0, null]")
    );
    const resource_type = scopes[index] === TENANT ? undefined : scopes[index];
    /** @type {Page<AccessChange>} */
    const { items, next } = await context.post("diff", {
      from,
      to,
      subject_type,
      resource_type,
      permission,
      possible: true,
      cursor,
      limit: 100,
    });
    const following = next
      ? JSON.stringify([index, next])
      : index + 1 < scopes.length
        ? JSON.stringify([index + 1, null])
        : null;
    /** @type {{items: AccessChange[], next: string | null}} */
    const rest =
      !next && following
        ? await page(following)
        : { items: [], next: following };
    return { items: [...items, ...rest.items], next: rest.next };
  }
  /** @param {AccessChange} it */
  const why = ({ subject, permission, resource }) =>
    h(
      "a",
      { href: href("why", { subject, permission, resource, at: to }) },
      "Why?",
    );
  const form = filters("Compare", [
    field("From revision", "from", {
      type: "number",
      value: from,
      min: 0,
      max: info.revision,
      required: true,
    }),
    field("To revision", "to", {
      type: "number",
      value: to,
      min: 0,
      max: info.revision,
      required: true,
    }),
    choice("Subjects", "subject_type", types, subject_type),
    choice(
      "Resources",
      "resource_type",
      [[EVERY_TYPE, "every type"], [TENANT, "the tenant itself"], ...types],
      resourceType,
    ),
    field(
      "Permission",
      "permission",
      { value: permission, placeholder: "any" },
      await somePermissions(context),
    ),
  ]);
  form.classList.add("question");
  const table = pagedTable(
    [...ACCESS_COLUMNS, ""],
    page,
    (it) => [...accessCells(it), why(it)],
    `No ${subject_type} gained or lost access. Try a wider range, or another type.`,
  );
  return [
    heading("Compare", "Effective access, with all inheritance worked out."),
    form,
    card(`From #${from} to #${to}`, null, table),
  ];
}
