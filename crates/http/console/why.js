// "Why?": a question, its answer, and the drawings of its grounds.

/** @import {Checked, Child, Context} from "./types.js" */
import { somePermissions } from "./access.js";
import { drawGround } from "./arch.js";
import { h } from "./dom.js";
import { ruleOutcomes } from "./rules.js";
import { card, empty, failure, field, filters, heading } from "./widgets.js";
import { nameLink } from "./words.js";

/** @type {Record<string, string>} */
const REASONS = {
  allowed_by_role: "A role allows it.",
  allowed_by_override: "An override allows it, whatever the roles say.",
  denied_by_role: "A role denies it, and a deny beats an allow.",
  denied_by_override: "An override denies it, and nothing beats that.",
  no_grant:
    "No role in force and no override gives this permission. Look for a missing membership, a seal on the way, or a grant that has expired.",
  not_applicable: "The rule for this type does not list this permission.",
  wrong_status:
    "The resource is not in a status in which this permission can be used.",
};

/** @typedef {{subject: string, permission: string, resource: string | undefined}} Question */

/**
 * @param {Question} question
 * @param {Checked} checked
 * @returns {Child}
 */
function answer(
  question,
  {
    allowed,
    reason,
    missing,
    explanation: { decided_by, overruled, status, rules },
  },
) {
  const { subject, permission, resource } = question;
  const sentence = [
    nameLink(subject),
    allowed ? " has " : " does not have ",
    h("code", {}, permission),
    " on ",
    resource ? nameLink(resource) : "the tenant",
  ];
  const needed =
    status &&
    ` It must be ${status.needed.join(" or ")}, and is ${status.actual ?? "in none"}.`;
  const text = h(
    "div",
    {},
    h("p", { class: "sentence" }, sentence),
    h(
      "p",
      { class: "muted" },
      REASONS[reason] ?? reason,
      needed,
      missing && ` With ${missing.join(", ")} it could be allowed.`,
    ),
  );
  return [
    h(
      "div",
      { class: `verdict ${allowed ? "good" : "bad"}`, role: "status" },
      h("strong", {}, allowed ? "Allowed" : "Denied"),
      text,
    ),
    decided_by &&
      card(
        "What decided it",
        null,
        drawGround(
          question,
          decided_by,
          false,
          rules?.find((it) => it.decided)?.name,
        ),
      ),
    rules && card("Rules", null, ruleOutcomes(rules)),
    overruled.map((ground) =>
      card("What it overruled", null, drawGround(question, ground, true)),
    ),
  ];
}

/**
 * @param {string | undefined} json
 * @returns {unknown}
 */
function parsed(json) {
  try {
    return json && JSON.parse(json);
  } catch {
    throw new Error('The context is not JSON. Write it as {"ip": "10.1.2.3"}.');
  }
}

/** @param {Context} context */
export async function why(context) {
  const [subject, permission, resource, sent] = [
    "subject",
    "permission",
    "resource",
    "context",
  ].map((name) => context.params.get(name) || undefined);
  const form = filters("Explain", [
    field("Subject", "subject", {
      value: subject,
      placeholder: "user:ana",
      required: true,
      autofocus: !subject,
    }),
    field(
      "Permission",
      "permission",
      { value: permission, required: true },
      await somePermissions(context),
    ),
    field("Resource", "resource", {
      value: resource,
      placeholder: "doc:42, or nothing for the tenant",
    }),
    field("Context (optional)", "context", {
      value: sent,
      placeholder: '{"ip": "10.1.2.3"}',
    }),
  ]);
  form.classList.add("question");
  const top = [
    heading(
      "Why?",
      "Ask whether a subject may do something, and see the way to the answer.",
    ),
    form,
  ];
  if (!subject || !permission)
    return [
      top,
      empty("Name a subject and a permission, then choose Explain."),
    ];
  const question = { subject, permission, resource };
  /** @returns {Promise<Checked>} */
  const check = async () =>
    context.post("check", {
      ...context.when,
      ...question,
      context: parsed(sent),
      explain: true,
    });
  return [top, await check().then((it) => answer(question, it), failure)];
}
