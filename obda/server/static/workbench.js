// Ties the parts of the page together.

import { fetchAnswer, fetchExplanation, fetchFile, fetchOutline } from "./client.js";
import { byId, counted, duration, element } from "./dom.js";
import { Editor } from "./editor.js";
import { Names } from "./names.js";
import { answerView } from "./results.js";
import { stepsView } from "./steps.js";
import { Tree } from "./tree.js";

const MOST_ROWS = 1000;
const QUICK_MILLISECONDS = 1000; // Measuring a plan runs the query again, so only a quick one is measured unasked.
const FIRST_QUERY = "SELECT * WHERE { ?s ?p ?o } LIMIT 100";
const DOWNLOADS = {
  table: [
    ["Spreadsheet", "spreadsheet", "csv"],
    ["CSV, exact", "csv", "csv"],
    ["TSV", "tsv", "tsv"],
    ["JSON", "json", "srj"],
    ["XML", "xml", "srx"],
  ],
  graph: [
    ["Turtle", "ttl", "ttl"],
    ["N-Triples", "nt", "nt"],
    ["JSON-LD", "jsonld", "jsonld"],
    ["RDF/XML", "xml", "rdf"],
  ],
};

const editor = new Editor(byId("editor"), run);
const tree = new Tree({ insert: (text) => editor.insert(text), run: runText });
let outline = { examples: [] };
let names = new Names({});
let running;

function say(level, ...texts) {
  byId("messages").append(...texts.map((text) => element(`p.message.${level}`, {}, text)));
}

function runText(query) {
  editor.text = query;
  return run();
}

async function run() {
  running?.abort();
  const { signal } = (running = new AbortController());
  const query = editor.text;
  // The address keeps the query, so it survives a reload and can be passed on.
  history.replaceState(null, "", `#${new URLSearchParams({ query })}`);
  editor.point(null);
  byId("messages").replaceChildren();
  byId("status").textContent = "Running…";
  byId("download").hidden = true;
  setBusy(true);
  const start = performance.now();
  let isQuick = false;
  try {
    const answer = await fetchAnswer(query, MOST_ROWS, signal);
    const milliseconds = performance.now() - start;
    isQuick = !answer.hasMore && milliseconds < QUICK_MILLISECONDS;
    showAnswer(answer, query, milliseconds);
  } catch (error) {
    if (signal !== running.signal) return;
    byId("results").replaceChildren();
    byId("status").textContent = signal.aborted ? "Stopped" : "Failed";
    if (!signal.aborted) say("error", error.message);
    if (editor.text === query) editor.point(error);
    if (signal.aborted || error.line) {
      byId("steps").replaceChildren();
      return setBusy(false);
    }
  }
  byId("results").classList.remove("stale");
  await explain(query, isQuick, signal);
  refresh();
}

function setBusy(isBusy) {
  byId("stop").disabled = !isBusy;
  for (const id of ["results", "steps"]) byId(id).classList.toggle("stale", isBusy);
}

function showAnswer(answer, query, milliseconds) {
  say("warning", ...answer.warnings);
  byId("results").replaceChildren(answerView(answer, names.within(query)));
  byId("results").scrollTo(0, 0);
  const count = answer.rows && counted(answer.rows.length, answer.form === "graph" ? "triple" : "row");
  byId("status").textContent = `${answer.hasMore ? "The first " : ""}${count ?? "Answered"} in ${duration(milliseconds)}`;
  const formats = DOWNLOADS[answer.form] ?? [];
  const menu = byId("download");
  menu.hidden = !formats.length;
  menu.replaceChildren(new Option("Download…", ""), ...formats.map(([label, format]) => new Option(label, format)));
  menu.onchange = () => {
    const [, format, suffix] = formats[menu.selectedIndex - 1];
    menu.selectedIndex = 0;
    download(query, format, suffix).catch((error) => say("error", error.message));
  };
}

async function download(query, format, suffix) {
  const href = URL.createObjectURL(await fetchFile(query, format));
  element("a", { href, download: `results.${suffix}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

async function explain(query, analyze, signal) {
  byId("stop").disabled = false;
  let parts;
  try {
    const why = outline.explains && (await fetchExplanation(query, analyze, signal));
    const measure = () => explain(query, true, (running = new AbortController()).signal);
    parts = why ? stepsView(why, outline.database, measure) : [element("p.empty.muted", {}, "This server does not show its SQL.")];
  } catch (error) {
    parts = [element("p.empty.muted", {}, signal.aborted ? "Stopped." : `No steps: ${error.message}`)];
  }
  if (signal !== running.signal) return;
  byId("steps").replaceChildren(...parts);
  setBusy(false);
}

/** The server may have reloaded its files. */
async function refresh() {
  const latest = await fetchOutline().catch(() => outline);
  if (JSON.stringify(latest) !== JSON.stringify(outline)) learn(latest);
}

function learn(latest) {
  outline = latest;
  names = new Names(outline.prefixes);
  editor.learn(outline, names);
  tree.learn(outline, names);
  const sizes = [counted(outline.classes.length, "class", "classes"), counted(outline.properties.length, "property", "properties")];
  byId("summary").textContent = [outline.database, ...sizes].filter(Boolean).join(" · ");
  const menu = byId("examples");
  menu.hidden = !outline.examples.length;
  menu.replaceChildren(menu.options[0], ...outline.examples.map(({ name }) => new Option(name)));
  menu.selectedIndex = 0;
}

byId("run").onclick = run;
byId("stop").onclick = () => running.abort();
byId("examples").onchange = ({ target }) => {
  if (target.selectedIndex) runText(outline.examples[target.selectedIndex - 1].query.trimEnd());
};
await fetchOutline().then(learn, (error) => say("error", error.message));
// A query from a link is shown, not run: whoever wrote the link need not be trusted.
editor.text = new URLSearchParams(location.hash.slice(1)).get("query") ?? outline.examples[0]?.query.trimEnd() ?? FIRST_QUERY;
editor.view.focus();
