from tests.support.databases import kinds

kind = kinds("duckdb")
