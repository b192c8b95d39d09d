// How a query was answered: the rewriting, the mappings, the SQL and the database's plan.

import { counted, duration, element } from "./dom.js";
import { highlightedSql } from "./editor.js";

const MOST_ITEMS = 300;
const closed = new Set(["Mappings"]);

/** `onMeasure` is called when the user asks for the plan's timings. */
export function stepsView(why, database, onMeasure) {
  const axioms = new Set(why.rewriting.flatMap((step) => step.axioms));
  const translation = ["parse", "rewrite", "unfold", "optimise", "sql"].reduce((sum, stage) => sum + why.timings[stage], 0);
  const copy = navigator.clipboard && button("Copy", () => navigator.clipboard.writeText(why.sql));
  const isMeasured = why.rows !== null;
  const total = why.plan_tree[0]?.milliseconds;
  return [
    element(
      "div.times",
      {},
      element("h2", {}, "Steps"),
      element("span.muted", {}, `translated in ${duration(translation * 1000)}`),
      isMeasured && element("span.muted", {}, `run in ${duration(why.timings.execute * 1000)}`),
    ),
    section("Rewriting", counted(axioms.size, "axiom"), rewriting(why.rewriting)),
    section("Mappings", `${why.mappings.length.toLocaleString("en")} used`, limited(why.mapping_sources, mapping)),
    section("SQL", "one statement", highlightedSql(why.sql), copy),
    section("Plan", database, plan(why.plan_tree, total), !isMeasured && button("Run and measure", onMeasure)),
    notes("What missing keys cost", why.missing_keys),
    notes("Axioms not used in full", why.unused_axioms),
  ].filter(Boolean);
}

function button(label, action) {
  const onclick = (event) => (event.preventDefault(), action());
  return element("button.small", { type: "button", onclick }, label);
}

function section(title, aside, body, action) {
  const ontoggle = (event) => (event.target.open ? closed.delete(title) : closed.add(title));
  const summary = element("summary", {}, title, element("span.muted", {}, aside), action);
  return element("details.step", { open: !closed.has(title), ontoggle }, summary, element("div", {}, body));
}

function notes(title, lines) {
  const items = limited(lines, (line) => element("li", {}, element("code", {}, line)));
  return lines.length && element("details.message", {}, element("summary", {}, title), element("ul", {}, items));
}

function limited(items, view) {
  const more = items.length - MOST_ITEMS;
  return [...items.slice(0, MOST_ITEMS).map(view), more > 0 && element("p.muted", {}, `and ${more} more`)];
}

function rewriting(steps) {
  const byGoal = new Map();
  for (const step of steps) {
    if (!byGoal.has(step.goal)) byGoal.set(step.goal, []);
    if (step.source !== step.goal) byGoal.get(step.goal).push(step);
  }
  const source = ({ source, axioms }) =>
    element("li", {}, element("code", {}, `← ${source}`), axioms.map((axiom) => element("code.axiom", {}, axiom)));
  return limited([...byGoal], ([goal, own]) =>
    element("div.derivation", {}, element("code", {}, goal), element("ul", {}, limited(own, source))),
  );
}

function mapping({ id, place, source }) {
  return element("div.mapping", {}, element("b", {}, id), " ", element("small", {}, place), highlightedSql(source));
}

function plan(steps, total) {
  const view = ({ title, details, rows, estimated_rows: estimate, milliseconds, children }) =>
    element(
      "li",
      {},
      element(
        "div.node",
        {},
        element("span.title", {}, title),
        rows !== null && element("span.figure", { title: `${estimate} expected for each run` }, counted(Math.round(rows), "row")),
        rows === null && estimate !== null && element("span.figure", {}, `about ${counted(estimate, "row")}`),
        milliseconds !== null && element("span.figure", {}, duration(milliseconds)),
        milliseconds !== null && element("meter", { max: total || 1, value: milliseconds }),
      ),
      details.map((detail) => element("div.detail", {}, detail)),
      children.length > 0 && plan(children, total),
    );
  return element("ul.plan", {}, limited(steps, view));
}
