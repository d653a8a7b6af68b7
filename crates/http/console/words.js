// Names, times, facts and events as links and sentences.

/** @import {AccessChange, Child, Link, LogEvent, Rule, Stamp} from "./types.js" */
import { h, joined } from "./dom.js";
import { href } from "./route.js";
import { badge } from "./widgets.js";

/** @type {Record<string, string>} */
const WIDE = {
  "*": "everything, or everyone signed in",
  anyone: "anyone, signed in or not",
  self: "the subject's own resource",
};

/** @param {string} name */
export function isResource(name) {
  return name.includes(":") && name.slice(name.indexOf(":")) !== ":*";
}

/**
 * A link for a resource, and plain text for a wide form.
 * @param {string} name
 */
export function nameLink(name) {
  if (!isResource(name))
    return h("code", { class: "wide", title: WIDE[name] }, name);
  const colon = name.indexOf(":") + 1;
  return h(
    "a",
    { class: "thing", href: href("resource", { name }) },
    h("span", { class: "type" }, name.slice(0, colon)),
    name.slice(colon),
  );
}

/** @param {string} name */
export function role(name) {
  return h("a", { class: "role", href: href("roles", { name }) }, name);
}

/** @param {string} iso */
export function time(iso) {
  return h(
    "time",
    { datetime: iso, title: iso },
    new Date(iso).toLocaleString(undefined, {
      dateStyle: "medium",
      timeStyle: "short",
    }),
  );
}

/**
 * @param {Link} link
 * @returns {Child}
 */
export function subjectOf(link) {
  return link.subject_role
    ? ["each ", role(link.subject_role), " of ", nameLink(link.subject)]
    : nameLink(link.subject);
}

/**
 * @param {Link} link
 * @returns {Child}
 */
export function period({ starts_at, expires_at }) {
  return [
    starts_at && [" ", badge(["from ", time(starts_at)], "warn")],
    expires_at && [" ", badge(["until ", time(expires_at)], "warn")],
  ];
}

/**
 * @param {Pick<Rule, "role" | "subject" | "subject_role" | "target">} rule
 * @returns {Child}
 */
export function bearerOf({ role: name = "", subject, subject_role, target }) {
  return subject && target
    ? [subjectOf({ subject, subject_role, target }), " on ", nameLink(target)]
    : ["the role ", role(name)];
}

/** @param {Stamp} stamp */
export function author({ actor, on_behalf_of, key }) {
  return (
    actor ??
    on_behalf_of ??
    (key === "root"
      ? "the root key"
      : key
        ? `key ${key.slice(-8)}`
        : "the server")
  );
}

/**
 * @param {Stamp} it
 * @returns {Child}
 */
export function stamp(it) {
  const revision = h(
    "a",
    { href: href("timeline", { upto: it.revision }) },
    `#${it.revision}`,
  );
  return [
    revision,
    " ",
    time(it.time),
    " by ",
    author(it),
    it.reason && [" ", h("q", {}, it.reason)],
  ];
}

/** @param {"allow" | "deny"} it */
export function effect(it) {
  return badge(it, it === "allow" ? "good" : "bad");
}

/**
 * @param {LogEvent} it
 * @returns {Child}
 */
function updates(it) {
  const parents =
    it.parents &&
    (it.parents.length
      ? [
          "moved into ",
          joined(
            it.parents.map((parent) => nameLink(parent.resource)),
            ", ",
          ),
        ]
      : "left its parents");
  const status =
    it.status !== undefined &&
    (it.status ? `became ${it.status}` : "lost its status");
  const parts = [
    parents,
    status,
    it.sealed !== undefined && (it.sealed ? "was sealed" : "was unsealed"),
  ].filter(Boolean);
  return parts.length ? joined(parts, ", ") : "got new properties";
}

/** @param {LogEvent} it */
export function event(it) {
  const [noun = "", verb = it.type] = it.type.includes("_")
    ? it.type.split("_")
    : ["assignment"];
  const tone = /deleted|unassigned|expired|revoked/.test(verb)
    ? "bad"
    : /registered|assigned|started|created/.test(verb)
      ? "good"
      : "";
  const past = verb === "put" ? "set" : verb;
  /** @type {Record<string, () => Child>} */
  const sentences = {
    assignment: () => [
      subjectOf(it),
      tone === "bad" ? " is no longer " : " is ",
      role(it.role),
      " on ",
      nameLink(it.target),
      period(it),
      it.type.includes("_") && ` (${verb})`,
    ],
    override: () => [
      "override ",
      past,
      ": ",
      it.effect && [effect(it.effect), " "],
      h("code", {}, it.permission),
      " for ",
      subjectOf(it),
      " on ",
      nameLink(it.target),
      period(it),
    ],
    resource: () => [
      nameLink(it.resource),
      " ",
      verb === "updated"
        ? updates(it)
        : verb === "renamed"
          ? ["was renamed to ", nameLink(it.to)]
          : `was ${verb}`,
    ],
    role: () => ["role ", role(it.name), ` was ${past}`],
    rule: () => [
      "rule ",
      h("code", {}, it.name),
      ` was ${past}: `,
      effect(it.effect),
      " for ",
      bearerOf(it),
      " when ",
      h("code", { class: "condition" }, it.when),
    ],
    clock: () => "the time had run ahead, and was set back to the present",
  };
  return h(
    "li",
    { class: `event ${tone}` },
    sentences[noun]?.() ?? [`${noun} `, h("code", {}, it.name), ` was ${past}`],
  );
}

export const ACCESS_COLUMNS = ["Subject", "Change", "Permission", "On"];

/**
 * @param {AccessChange} it
 * @returns {Child[]}
 */
export function accessCells(it) {
  return [
    nameLink(it.subject),
    [
      badge(it.change, it.change === "gained" ? "good" : "bad"),
      [it.before, it.after].includes("conditional") && [
        " ",
        badge(`${it.before} → ${it.after}`, "warn"),
      ],
    ],
    h("code", {}, it.permission),
    it.resource ? nameLink(it.resource) : "the tenant",
  ];
}
