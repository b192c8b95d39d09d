"""Gets CSV files into DuckDB, and DuckDB's tables into Spark as Parquet."""

import duckdb


def load_csv(connection, schema, files):
    """`files` are by table. As in PostgreSQL's CSV, only an empty field without quotes is NULL."""
    connection.execute(schema)
    options = "HEADER, AUTO_DETECT false, ALLOW_QUOTED_NULLS false, MAX_LINE_SIZE 20000000"
    for table, path in files.items():
        connection.execute(f"COPY \"{table}\" FROM '{path}' ({options})")


def copy_to_spark(connection, session, folder):
    for (table,) in connection.execute("SHOW TABLES").fetchall():
        (folder / table).mkdir()
        connection.execute(f"COPY \"{table}\" TO '{folder / table / 'rows.parquet'}'")
        session.sql(f"CREATE TABLE `{table}` USING parquet LOCATION '{folder / table}'")


def load_benchmark(db, corpus):
    """The corpus's own loader knows only PostgreSQL and SQLite."""
    files = {path.name.removesuffix(".csv.gz"): path for path in (corpus / "data").iterdir()}
    with db.writable() if db.name == "duckdb" else duckdb.connect() as connection:
        load_csv(connection, (corpus / "schema.sql").read_text(), files)
        if db.name == "spark":
            copy_to_spark(connection, db.session, db.folder)
