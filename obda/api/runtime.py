"""Runs what the compiler makes. The Python interface, the commands and the server all go through it."""

import threading
from collections.abc import Generator, Mapping
from contextlib import suppress
from typing import NamedTuple
from weakref import WeakSet

from obda.adapters.base import Batch
from obda.api.compiler import Compiled, Compiler, Question
from obda.api.explanation import Explanation, explain
from obda.api.opening import database_for
from obda.api.settings import Settings
from obda.deadlines import Deadline
from obda.errors import DatabaseError
from obda.mapping.loading import load_mapping
from obda.ontology.shortfalls import warn_of
from obda.rdf.terms import Term, Variable

Stream = Generator[Batch, None, None]


class Run(NamedTuple):
    """One run of a query. The statement starts when `stream` is first read."""

    compiled: Compiled
    stream: Stream
    deadline: Deadline


class Runtime:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        mapping = load_mapping(settings.mapping) if settings.mapping else None
        self.database = database_for(settings, mapping)
        try:
            self.compiler = Compiler(settings, self.database, mapping)
            warn_of(self.compiler.shortfalls, self.compiler.vocabulary.prefixes)
        except BaseException:
            self.database.close()
            raise
        self._streams: WeakSet[Stream] = WeakSet()
        self._lock = threading.Lock()
        self._closed = False

    def start(self, question: Question, bindings: Mapping[Variable, Term], deadline: Deadline) -> Run:
        with deadline.in_force():
            if not bindings and (part := self.compiler.head_start(question)):
                batches = list(self.stream(part.sql, deadline))
                if sum(map(len, batches)) == part.query.most_rows:
                    return Run(part, (batch for batch in batches), deadline)
            compiled = self.compiler.compile(question, bindings, reuse=True)
        return Run(compiled, self.stream(compiled.sql, deadline), deadline)

    def explain(
        self, question: Question, bindings: Mapping[Variable, Term], deadline: Deadline, analyze: bool
    ) -> Explanation:
        self.check_open()
        with deadline.in_force():
            compiled = self.compiler.compile(question, bindings)
            return explain(compiled, self.compiler, self.database, analyze, deadline)

    def stream(self, sql: str, deadline: Deadline) -> Stream:
        self.check_open()
        stream = self.database.batches(sql, deadline)
        with self._lock:
            self._streams.add(stream)
        yield from stream
        self.check_open()  # Closing the connection ends the stream early, which must not pass for the last row.

    def check_open(self) -> None:
        if self._closed:
            raise DatabaseError("The connection is closed. Read a result before you close its connection.")

    def close(self) -> None:
        self._closed = True
        with self._lock:
            streams = list(self._streams)
        for stream in streams:
            with suppress(ValueError):  # Another thread is inside it, and will release it.
                stream.close()
        self.database.close()
