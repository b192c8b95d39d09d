"""A whole check."""

from contextlib import closing
from dataclasses import replace

from obda.api.checking.against_declarations import DeclarationChecker
from obda.api.checking.against_ontology import Checker
from obda.api.checking.report import Violations
from obda.api.compiler import Compiler
from obda.api.opening import database_for
from obda.api.runtime import Runtime
from obda.errors import ConfigurationError, gathering_faults


def check(runtime: Runtime, samples: int) -> Violations:
    if not isinstance(samples, int) or samples < 1:
        raise ConfigurationError(f"samples must be a number above zero, not {samples!r}.")
    runtime.check_open()
    declarations, mapping = runtime.settings.tables, runtime.compiler.mapping
    # A false key would hide the very rows that break it, so the schema is read again, without the declarations.
    files = tuple(each._replace(keys=(), not_null=(), foreign_keys=()) for each in declarations if each.file)
    settings = replace(runtime.settings, tables=files, invalid="skip" if runtime.settings.invalid == "skip" else "keep")
    with gathering_faults():  # Connecting has warned already.
        database = database_for(settings, mapping)
    with closing(database):
        compiler = Compiler(settings, database, mapping, runtime.compiler.ontology)
        with database.snapshot() as read:
            keys = DeclarationChecker(compiler, read, samples)
            broken = [violation for declared in declarations for violation in keys.violations(declared)]
            return Violations((*Checker(compiler, read, samples).violations(), *broken))
