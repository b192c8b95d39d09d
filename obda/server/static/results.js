// An answer as a table.

import { element } from "./dom.js";

const NUMBER = /#(decimal|double|float|\w*([iI]nteger|[iI]nt|[lL]ong|[sS]hort|[bB]yte))$/;

export function answerView(answer, names) {
  if (answer.form === "ask") return element("p.verdict", {}, answer.verdict);
  const isNumeric = (column) => answer.rows.some((row) => NUMBER.test(row[column]?.datatype));
  const headings = answer.headings.map((heading, column) => element(isNumeric(column) ? "th.number" : "th", {}, heading));
  const rows = answer.rows.map((row, index) =>
    element("tr", {}, element("td.number", {}, index + 1), row.map((term) => cell(term, names))),
  );
  return element("table", {}, element("thead", {}, element("tr", {}, element("th"), headings)), element("tbody", {}, rows));
}

export function resourceLink(iri, text) {
  if (!/^https?:\/\/[^\s<>"{}|\\^`]+$/i.test(iri)) return text;
  return element("a", { href: `resource?iri=${encodeURIComponent(iri)}`, title: iri }, text);
}

function cell(term, names) {
  if (!term) return element("td");
  if (term.iri !== undefined) return element("td.resource", {}, resourceLink(term.iri, names.shown(term.iri)));
  if (term.blank) return element("td.resource.muted", {}, term.blank);
  const title = term.datatype ? names.shown(term.datatype) : "";
  const language = term.language && element("small", {}, ` @${term.language}`);
  return element(NUMBER.test(term.datatype) ? "td.number" : "td", { title }, term.value, language);
}
