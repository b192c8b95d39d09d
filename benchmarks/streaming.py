"""Peak memory of a process that streams a short answer, and of one that streams millions of rows."""

from benchmarks.databases import Databases
from benchmarks.engine import Engine, obda_command
from benchmarks.figures import Fault, StreamFigures
from benchmarks.generated import EX, write_mapping

_ROWS = (20_000, 2_000_000)
_SECONDS = 120


def measure_streams(databases: Databases) -> dict[str, list[StreamFigures]]:
    # Every term is different, so a cache of terms without a bound would show.
    script = f"""CREATE TABLE item (id INTEGER PRIMARY KEY, label TEXT NOT NULL);
        WITH RECURSIVE numbers(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < {max(_ROWS)})
        INSERT INTO item SELECT n, 'Item number ' || n FROM numbers"""
    databases.on_sqlite(script)
    databases.on_postgres(script)
    databases.on_postgres("VACUUM ANALYZE")
    pairs = [(":item/{id} :number {id} ; :label {label}", "SELECT id, label FROM item")]
    mapping = write_mapping(databases.folder / "mapping.obda", pairs)
    found: dict[str, list[StreamFigures]] = {}
    for name, url in (("PostgreSQL", databases.postgres), ("SQLite", databases.sqlite)):
        for rows in _ROWS:
            query = f"PREFIX : <{EX}> SELECT * WHERE {{ ?item :number ?n ; :label ?label FILTER (?n <= {rows}) }}"
            with Engine(obda_command(url, mapping), databases, _SECONDS) as engine:
                figures = StreamFigures(rows, engine.run(query), engine.peak_memory())
                _, count = engine.run_and_keep(query.replace("*", "(COUNT(*) AS ?count)"))
            if str(rows) not in count:
                raise Fault("differs", f"the answer on {name} does not have {rows:,} rows")
            found.setdefault(name, []).append(figures)
    return found
