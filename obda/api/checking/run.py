"""A whole check."""

from dataclasses import replace

from obda.api.checking.against_declarations import DeclarationChecker
from obda.api.checking.against_ontology import Checker
from obda.api.checking.report import Violations
from obda.api.compiler import Compiler
from obda.api.runtime import Runtime
from obda.errors import ConfigurationError


def check(runtime: Runtime, samples: int) -> Violations:
    if not isinstance(samples, int) or samples < 1:
        raise ConfigurationError(f"samples must be a number above zero, not {samples!r}.")
    runtime.check_open()
    declarations, mapping = runtime.settings.tables, runtime.compiler.mapping
    # A false key would hide the very rows that break it, so the schema is read again, without the declarations.
    settings = replace(runtime.settings, tables=(), invalid="skip" if runtime.settings.invalid == "skip" else "keep")
    database = runtime.database.unannotated()
    compiler = Compiler(settings, database, mapping if settings.mapping else None, runtime.compiler.ontology)
    with database.snapshot() as read:
        keys = DeclarationChecker(compiler, read, samples)
        broken = [violation for declared in declarations for violation in keys.violations(declared)]
        return Violations((*Checker(compiler, read, samples).violations(), *broken))
