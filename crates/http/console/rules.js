// A tenant's rules, and what their conditions came to in an explanation.

/** @import {Child, Context, Page, Rule, RuleOutcome} from "./types.js" */

import { Problem } from "./api.js";
import { edit } from "./dialog.js";
import { fill, h, joined } from "./dom.js";
import { linesOf, listField } from "./forms.js";
import {
  badge,
  button,
  card,
  choice,
  field,
  heading,
  pagedTable,
} from "./widgets.js";
import { bearerOf, effect, nameLink, stamp } from "./words.js";

/** @param {string} text */
function condition(text) {
  return h("code", { class: "condition" }, text);
}

/**
 * The condition's line with the fault marked, and beneath it the cause.
 * @param {string} when
 * @param {Problem} problem
 * @returns {Child}
 */
function fault(
  when,
  { message, position: { line, column } = { line: 1, column: 1 } },
) {
  const letters = [...(when.split("\n")[line - 1] ?? "")];
  const rest = letters.slice(column - 1).join("");
  const marked = /^(\w+|.?)/u.exec(rest)?.[0] ?? "";
  const before = letters.slice(0, column - 1).join("");
  return h(
    "div",
    { class: "failure", role: "alert" },
    h(
      "code",
      { class: "condition" },
      before,
      h("mark", {}, marked || " "),
      rest.slice(marked.length),
    ),
    h("p", {}, message),
  );
}

/**
 * @param {Context} context
 * @param {Rule} [rule]
 */
function putRule(context, rule) {
  const when = h(
    "textarea",
    { name: "when", rows: 3, required: true, spellcheck: "false" },
    rule?.when,
  );
  const faults = h("div");
  when.addEventListener("input", () => fill(faults));
  const fields = [
    h(
      "div",
      { class: "pair" },
      field("Name", "name", {
        value: rule?.name,
        required: true,
        readonly: Boolean(rule),
      }),
      choice("Effect", "effect", ["deny", "allow"], rule?.effect ?? "deny"),
    ),
    listField("Permissions", "permissions", rule?.permissions ?? []),
    h(
      "div",
      { class: "pair" },
      field("For a role", "role", {
        value: rule?.role,
        placeholder: "or fill in the subject and target",
      }),
      field("Or for a subject", "subject", {
        value: rule?.subject,
        placeholder: "anyone",
      }),
    ),
    h(
      "div",
      { class: "pair" },
      field("Only its holders of (optional)", "subject_role", {
        value: rule?.subject_role,
      }),
      field("On", "target", { value: rule?.target, placeholder: "org:* or *" }),
    ),
    h("label", {}, h("span", {}, "Condition, in CEL"), when),
    faults,
    field("Description (optional)", "description", {
      value: rule?.description,
    }),
  ];
  /** @param {Record<string, string>} values */
  const change = (values) => ({
    op: "put_rule",
    name: values.name,
    effect: values.effect,
    permissions: linesOf(values.permissions),
    role: values.role || undefined,
    subject: values.subject || undefined,
    subject_role: values.subject_role || undefined,
    target: values.target || undefined,
    when: when.value,
    description: values.description || undefined,
  });
  edit(
    context,
    rule ? `Edit ${rule.name}` : "New rule",
    fields,
    change,
    (error) => {
      const isInCondition =
        error instanceof Problem && error.code === "bad_condition";
      if (isInCondition) fill(faults, fault(when.value, error));
      return isInCondition;
    },
  );
}

/**
 * @param {Context} context
 * @param {Rule} rule
 */
function actions(context, rule) {
  const { name } = rule;
  const remove = () =>
    edit(context, `Delete the rule ${name}`, null, () => ({
      op: "delete_rule",
      name,
    }));
  return [
    button("Edit", () => putRule(context, rule), {
      class: "quiet",
      "aria-label": `Edit ${name}`,
    }),
    button("Delete", remove, {
      class: "quiet",
      "aria-label": `Delete ${name}`,
    }),
  ];
}

/** @param {Context} context */
export function rules(context) {
  const table = pagedTable(
    ["Rule", "Says", "For", "When", ...(context.canEdit ? [""] : [])],
    (cursor) =>
      /** @type {Promise<Page<Rule>>} */ (
        context.get("rules", { ...context.when, cursor, limit: 50 })
      ),
    (rule) => [
      [
        rule.name,
        rule.description && h("p", { class: "muted" }, rule.description),
      ],
      [
        effect(rule.effect),
        " ",
        joined(
          rule.permissions.map((it) => h("code", {}, it)),
          ", ",
        ),
      ],
      bearerOf(rule),
      condition(rule.when),
      ...(context.canEdit ? [actions(context, rule)] : []),
    ],
    "This tenant has no rules. Add one for what roles cannot say, such as that authors edit their own comments.",
  );
  return [
    heading(
      "Rules",
      "Each allows or denies only while its condition holds. One that cannot be judged allows nothing, and denies.",
      context.canEdit &&
        button("New rule", () => putRule(context), { class: "primary" }),
    ),
    card("This tenant's rules", null, table),
  ];
}

/**
 * @param {RuleOutcome} outcome
 * @returns {Child}
 */
function result({ result, missing = [], error }) {
  if (result === "true") return badge("holds");
  if (result === "false") return "does not hold";
  return [
    badge("undecided", "warn"),
    result === "missing" ? ` without ${missing.join(", ")}` : ` since ${error}`,
  ];
}

/** @param {RuleOutcome[]} outcomes */
export function ruleOutcomes(outcomes) {
  return pagedTable(
    ["Rule", "On", "Condition", "Result", "Set"],
    async () => ({ items: outcomes, next: null }),
    (it) => [
      [effect(it.effect), " ", it.name],
      it.target ? nameLink(it.target) : "the tenant",
      condition(it.when),
      result(it),
      stamp(it.granted),
    ],
    null,
  );
}
