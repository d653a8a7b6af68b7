// Draws roles in columns, each to the left of those that it includes.

/** @import {Role} from "./types.js" */
import { h, svg } from "./dom.js";
import { href } from "./route.js";
import { empty } from "./widgets.js";

const BOX = { width: 150, height: 32 };
const STEP = { x: 220, y: 48 };
const MARGIN = 12;
const MAX_INCLUDES = 8;
const MAX_LETTERS = 18;

/**
 * @param {Map<string, string[]>} edges
 * @returns {Map<string, {x: number, y: number}>}
 */
function layOut(edges) {
  /** @type {Map<string, number>} */
  const heights = new Map();
  /**
   * A role that is met again on a cycle counts as the bottom.
   * @param {string} name
   * @returns {number}
   */
  function height(name) {
    if (!heights.has(name)) {
      heights.set(name, 0);
      heights.set(
        name,
        Math.max(-1, ...(edges.get(name) ?? []).map(height)) + 1,
      );
    }
    return heights.get(name) ?? 0;
  }
  const tallest = Math.max(...[...edges.keys()].map(height));
  /** @type {number[]} */
  const filled = [];
  return new Map(
    [...heights].map(([name, level]) => {
      const row = (filled[level] = (filled[level] ?? -1) + 1);
      return [
        name,
        { x: MARGIN + (tallest - level) * STEP.x, y: MARGIN + row * STEP.y },
      ];
    }),
  );
}

/** @param {Role[]} roles */
export function drawIncludes(roles) {
  const including = roles.filter((role) => role.includes.length);
  if (!including.length) return empty("None of these roles includes another.");
  const edges = new Map(
    including.map((role) => [role.name, role.includes.slice(0, MAX_INCLUDES)]),
  );
  const places = layOut(edges);
  const arrows = [...edges].flatMap(([name, includes]) =>
    includes.map((included) => {
      const from = places.get(name);
      const to = places.get(included);
      if (!from || !to) return null;
      const x1 = from.x + BOX.width;
      const y1 = from.y + BOX.height / 2;
      const x2 = to.x - 6;
      const y2 = to.y + BOX.height / 2;
      const curve = svg("path", {
        d: `M${x1} ${y1}C${x1 + 40} ${y1} ${x2 - 40} ${y2} ${x2} ${y2}`,
        class: x2 < x1 ? "edge back" : "edge",
      });
      return [
        curve,
        svg("path", { d: `M${x2 - 1} ${y2 - 4}l7 4l-7 4z`, class: "tip" }),
      ];
    }),
  );
  const boxes = [...places].map(([name, { x, y }]) => {
    const label = svg(
      "text",
      { x: x + BOX.width / 2, y: y + BOX.height / 2 },
      name.length > MAX_LETTERS ? `${name.slice(0, MAX_LETTERS - 1)}…` : name,
    );
    const isShown = roles.some((role) => role.name === name);
    return svg(
      "a",
      { href: href("roles", { name }), class: isShown ? "" : "elsewhere" },
      svg("title", {}, name),
      svg("rect", { x, y, rx: 8, ...BOX }),
      label,
    );
  });
  const width = Math.max(...[...places.values()].map((it) => it.x)) + STEP.x;
  const height = Math.max(...[...places.values()].map((it) => it.y)) + STEP.y;
  const isCut = including.some((role) => role.includes.length > MAX_INCLUDES);
  return [
    h(
      "div",
      { class: "scroll" },
      svg(
        "svg",
        {
          class: "graph",
          width,
          height,
          role: "group",
          "aria-label": "Each role points to those that it includes",
        },
        arrows,
        boxes,
      ),
    ),
    isCut &&
      h(
        "p",
        { class: "note" },
        `Only the first ${MAX_INCLUDES} includes of each role are drawn.`,
      ),
  ];
}
