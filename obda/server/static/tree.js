// The classes and properties, to browse.

import { byId, element } from "./dom.js";
import { resourceLink } from "./results.js";

const OPEN_UP_TO = 150; // A vocabulary of this size is shown unfolded.
const MOST_LISTED = 1000;
const DATA = {
  mapped: "A mapping gives it data.",
  inferred: "It has data through the ontology.",
  none: "No data reaches it.",
};

export class Tree {
  #kind = "classes";
  #outline;
  #names;

  /** `actions` has `insert(text)` and `run(query)`. */
  constructor(actions) {
    this.actions = actions;
    byId("filter").oninput = () => this.#draw();
    const tabs = document.querySelectorAll("[data-tree]");
    for (const tab of tabs) {
      tab.onclick = () => {
        this.#kind = tab.dataset.tree;
        for (const other of tabs) other.setAttribute("aria-pressed", other === tab);
        this.#draw();
      };
    }
  }

  learn(outline, names) {
    this.#outline = outline;
    this.#names = names;
    this.#draw();
  }

  #draw() {
    const terms = this.#outline?.[this.#kind] ?? [];
    const wanted = byId("filter").value.trim().toLowerCase();
    const below = new Map(terms.map(({ iri }) => [iri, []]));
    for (const term of wanted ? [] : terms) for (const parent of term.parents) below.get(parent).push(term);
    const fits = ({ iri, label }) => `${this.#names.shown(iri)} ${label}`.toLowerCase().includes(wanted);
    const roots = terms.filter(wanted ? fits : ({ parents }) => !parents.length);
    byId("tree").replaceChildren(this.#list(roots, below, terms.length <= OPEN_UP_TO ? 4 : 0));
    byId("term").hidden = true;
  }

  #list(terms, below, openLevels) {
    const more = terms.length > MOST_LISTED && element("li.muted", {}, "Filter to see the rest.");
    return element("ul", {}, terms.slice(0, MOST_LISTED).map((term) => this.#item(term, below, openLevels)), more);
  }

  #item(term, below, openLevels) {
    const children = below.get(term.iri);
    const text = this.#names.shown(term.iri);
    const name = element(
      `button.name.${term.data}`,
      { type: "button", title: DATA[term.data], onclick: () => this.#choose(term, name) },
      element(`i.mark.${term.data}`),
      text,
    );
    const twisty = children.length ? element("button.twisty", { type: "button", ariaLabel: `Below ${text}` }) : element("span.twisty");
    const item = element("li", {}, element("div.row", {}, twisty, name));
    const show = (isOpen) => {
      twisty.setAttribute("aria-expanded", isOpen);
      item.querySelector("ul")?.remove();
      if (isOpen) item.append(this.#list(children, below, openLevels - 1));
    };
    if (children.length) {
      twisty.onclick = () => show(twisty.getAttribute("aria-expanded") === "false");
      show(openLevels > 0);
    }
    return item;
  }

  #choose({ iri, label, comment, data }, button) {
    document.querySelector("#tree .chosen")?.classList.remove("chosen");
    button.classList.add("chosen");
    const written = this.#names.written(iri);
    const pattern = this.#kind === "classes" ? `?x a ${written}` : `?x ${written} ?value`;
    const action = (text, onclick) => element("button.small", { type: "button", onclick }, text);
    byId("term").hidden = false;
    byId("term").replaceChildren(
      element("b", {}, resourceLink(iri, label || this.#names.shown(iri))),
      element("p", {}, `${comment} ${DATA[data]}`),
      action("Show data", () => this.actions.run(`SELECT * WHERE { ${pattern} } LIMIT 100`)),
      action("Insert", () => this.actions.insert(written)),
    );
  }
}
