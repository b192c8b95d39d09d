"""Database rows to terms, and to each result format."""
