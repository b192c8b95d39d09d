"""The work behind `/sparql` and `/explain`."""

import json

from obda.api.compiler import Question
from obda.api.result import Result
from obda.api.runtime import Run
from obda.server.dispatch import Context, Reply
from obda.server.negotiation import GRAPHS, SOLUTIONS, negotiate
from obda.server.outline import mapping_sources
from obda.server.protocol import Asked

WARNINGS_HEADER = "Obda-Warnings"
_WARNING_BYTES = 2_000  # Proxies refuse a response with large headers.
_EXPLANATIONS = {"application/json": "json", "text/plain": "text"}


def answer(asked: Asked, address: str, accept: str, context: Context) -> Reply:
    run = context.edition.runtime.start(_with_base(asked.question, address, context), {}, context.deadline)
    offers = SOLUTIONS if run.compiled.query.form in ("SELECT", "ASK") else GRAPHS
    choice = negotiate(offers, accept, asked.parameters.getlist("format"))
    warnings = list(run.compiled.warnings)
    while len(json.dumps(warnings)) > _WARNING_BYTES:
        warnings.pop()
    headers = {WARNINGS_HEADER: json.dumps(warnings)} if warnings else {}
    return Reply(choice.media_type, result_of(run, context).stream(choice.format), headers)


def result_of(run: Run, context: Context) -> Result:
    return context.cleanup.enter_context(Result(lambda: run))


def explanation(asked: Asked, address: str, accept: str, context: Context) -> Reply:
    runtime = context.edition.runtime
    choice = negotiate(_EXPLANATIONS, accept, asked.parameters.getlist("format"))
    analyze = asked.parameters.get("analyze", "false").lower() not in ("false", "0", "no", "off")
    why = runtime.explain(_with_base(asked.question, address, context), {}, context.deadline, analyze)
    if choice.format == "text":
        return Reply(choice.media_type, [f"{why}\n"])
    body = {**why.as_dict(), "mapping_sources": mapping_sources(runtime.compiler, why.mappings)}
    return Reply(choice.media_type, [json.dumps(body, ensure_ascii=False)])


def _with_base(question: Question, address: str, context: Context) -> Question:
    return question._replace(base=context.edition.runtime.settings.base_iri or address)
