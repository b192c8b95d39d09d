// The query editor, and highlighting for SQL.

import { element } from "./dom.js";
import * as cm from "./vendor/codemirror.js";

const KEYWORDS = `SELECT DISTINCT CONSTRUCT DESCRIBE ASK WHERE PREFIX FROM NAMED GRAPH OPTIONAL UNION MINUS FILTER EXISTS
  NOT BIND VALUES AS GROUP_BY HAVING ORDER_BY ASC DESC LIMIT OFFSET COUNT SUM AVG MIN MAX SAMPLE BOUND COALESCE IF STR
  LANG DATATYPE IRI REGEX REPLACE CONTAINS STRSTARTS STRENDS STRLEN SUBSTR CONCAT UCASE LCASE YEAR MONTH DAY NOW ROUND`
  .split(/\s+/)
  .map((word) => ({ label: word.replace("_", " "), type: "keyword", boost: -5 }));
const SQL = cm.StreamLanguage.define(cm.pgSQL);
const LONGEST_HIGHLIGHTED = 100_000;

export class Editor {
  #outline;
  #names;

  constructor(parent, onRun) {
    const keys = [
      { key: "Mod-Enter", run: () => (onRun(), true) },
      { key: "Tab", run: cm.acceptCompletion },
    ];
    this.view = new cm.EditorView({
      parent,
      extensions: [
        cm.keymap.of([...keys, ...cm.closeBracketsKeymap, ...cm.defaultKeymap, ...cm.historyKeymap]),
        cm.lineNumbers(),
        cm.lintGutter(),
        cm.history(),
        cm.bracketMatching(),
        cm.closeBrackets(),
        cm.placeholder("A query in SPARQL, or a rule such as q(?x) :- Driver(?x)"),
        cm.StreamLanguage.define(cm.sparql),
        cm.syntaxHighlighting(cm.classHighlighter),
        cm.autocompletion({ override: [(context) => this.#complete(context)] }),
        cm.EditorView.lineWrapping,
        cm.EditorView.contentAttributes.of({ "aria-label": "Query" }),
      ],
    });
  }

  get text() {
    return this.view.state.doc.toString();
  }

  set text(insert) {
    this.view.dispatch({ changes: { from: 0, to: this.view.state.doc.length, insert } });
  }

  insert(text) {
    this.view.dispatch(this.view.state.replaceSelection(text));
    this.view.focus();
  }

  learn(outline, names) {
    this.#outline = outline;
    this.#names = names;
  }

  /** Marks the place of a failure. Without one, clears the mark. */
  point(failure) {
    const { state } = this.view;
    if (!failure?.line || failure.line > state.doc.lines) return this.view.dispatch(cm.setDiagnostics(state, []));
    const line = state.doc.line(failure.line);
    // The server counts characters, and the editor counts UTF-16 units.
    const from = line.from + [...line.text].slice(0, failure.column - 1).join("").length;
    const to = from + state.sliceDoc(from, line.to).match(/^\S*/)[0].length;
    const mark = { from, to, severity: "error", message: failure.message.split("\n")[0] };
    this.view.dispatch(cm.setDiagnostics(state, [mark]), { selection: { anchor: from }, scrollIntoView: true });
  }

  #complete(context) {
    const word = context.matchBefore(/[?$]?[\p{L}\p{N}_:-]*/u);
    const before = context.state.sliceDoc(context.state.doc.lineAt(word.from).from, word.from);
    const isInText = /[#"]|<\S*$/.test(before.replace(/<[^\s>]*>|"(\\.|[^"\\])*"/g, " "));
    if (isInText || (!context.explicit && !/^[?$:\p{L}]/u.test(word.text)) || word.text === "a") return null;
    if (/^[?$]/.test(word.text)) {
      const others = context.state.sliceDoc(0, word.from) + " " + context.state.sliceDoc(word.to);
      const variables = new Set(others.match(/[?$][\p{L}\p{N}_]+/gu));
      return { from: word.from, options: [...variables].map((label) => ({ label, type: "variable" })) };
    }
    const names = this.#names?.within(this.text);
    const terms = (list = [], type) =>
      list.map(({ iri, label, comment, data }) => ({
        label: names.written(iri),
        detail: data === "none" ? "no data" : label,
        info: comment || undefined,
        boost: data === "none" ? -10 : 0,
        type,
      }));
    const classes = terms(this.#outline?.classes, "class");
    const wantsClass = /(^|\s)(a|rdf:type)\s+$/.test(before);
    const options = wantsClass ? classes : [...terms(this.#outline?.properties, "property"), ...classes, ...KEYWORDS];
    return { from: word.from, options, validFor: /^[\p{L}\p{N}_:-]{2,}$/u };
  }
}

export function highlightedSql(sql) {
  if (sql.length > LONGEST_HIGHLIGHTED) return element("pre", {}, sql);
  const block = element("pre");
  const put = (text, className) => block.append(className ? element("span", { className }, text) : text);
  cm.highlightCode(sql, SQL.parser.parse(sql), cm.classHighlighter, put, () => block.append("\n"));
  return block;
}
