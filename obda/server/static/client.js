// Talks to the server.

const CUT_SHORT = '"ERROR: ';

export class Failure extends Error {
  constructor(message, line, column) {
    super(message);
    Object.assign(this, { line, column });
  }
}

async function request(path, accept, options = {}) {
  // A page that was opened with a password in its address may fetch only addresses without it.
  const address = new URL(path, location.origin + location.pathname);
  const headers = { Accept: `${accept}, application/problem+json;q=0.1` };
  const response = await fetch(address, { ...options, headers }).catch((error) => {
    throw error.name === "AbortError" ? error : new Failure("The server cannot be reached.");
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({ detail: `The server answered with status ${response.status}.` }));
  throw new Failure(problem.detail, problem.line, problem.column);
}

const post = (path, accept, fields, signal) =>
  request(path, accept, { method: "POST", body: new URLSearchParams(fields), signal });

export const fetchOutline = async () => (await request("workbench.json", "application/json")).json();

export const fetchExplanation = async (query, analyze, signal) =>
  (await post("explain", "application/json", { query, analyze }, signal)).json();

export async function fetchFile(query, format) {
  return (await post("sparql", "*/*", { query, format })).blob().catch(() => {
    throw new Failure("The answer was cut short, so nothing was saved.");
  });
}

/** Reads `most` rows, then hangs up, which cancels the statement. Both formats write a term as Turtle does. */
export async function fetchAnswer(query, most, signal) {
  const response = await post("sparql", "text/tab-separated-values, application/n-triples", { query }, signal);
  const isGraph = response.headers.get("Content-Type").includes("n-triples");
  const warnings = JSON.parse(response.headers.get("Obda-Warnings") ?? "[]");
  const lines = await firstLines(response, most + 2);
  if (!isGraph && /^(true|false)$/.test(lines[0])) return { form: "ask", verdict: lines[0], warnings };
  const headings = isGraph ? ["subject", "predicate", "object"] : lines.shift().split("\t").filter(Boolean);
  const cellsOf = (line) => (isGraph ? line.match(/^(\S+) (\S+) (.*) \.$/s).slice(1) : line.split("\t"));
  const rows = lines.slice(0, most).map((line) => cellsOf(line).slice(0, headings.length).map(parseTerm));
  return { form: isGraph ? "graph" : "table", headings, rows, hasMore: lines.length > most, warnings };
}

async function firstLines(response, most) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let lines = [];
  let rest = "";
  while (lines.length < most) {
    const { value, done } = await reader.read().catch((error) => {
      throw error.name === "AbortError" ? error : new Failure("The answer was cut short.");
    });
    if (done) return lines;
    const found = (rest + value).split("\n");
    rest = found.pop();
    // Unlike a literal, the server's last words have no closing quote.
    const last = found.find((line) => line.startsWith(CUT_SHORT) && !line.includes('"', 1));
    if (last) throw new Failure(last.slice(1));
    lines = lines.concat(found);
  }
  reader.cancel().catch(() => {});
  return lines;
}

const ESCAPES = { n: "\n", r: "\r", t: "\t" };
const unescaped = (text) =>
  text.replace(/\\(?:u([0-9A-F]{4})|(.))/g, (_, code, letter) =>
    code ? String.fromCharCode(parseInt(code, 16)) : (ESCAPES[letter] ?? letter),
  );

function parseTerm(text) {
  if (!text) return null;
  if (text[0] === "<") return { iri: unescaped(text.slice(1, -1)) };
  if (text[0] !== '"') return { blank: text };
  const end = text.lastIndexOf('"');
  const [, language, datatype] = text.slice(end + 1).match(/^(?:@(.*)|\^\^<(.*)>)?/);
  return { value: unescaped(text.slice(1, end)), language, datatype };
}
