"""Bounds on what one query may cost before it reaches the database. docs/queries.md lists them."""

from obda.deadlines import check_deadline
from obda.errors import LimitError

FILE_BYTES = 512 * 2**20
QUERY_CHARACTERS = 4 * 2**20
QUERY_NESTING = 50
OPERATORS_IN_A_ROW = 200
TRIPLE_PATTERNS = 1_000
REWRITING_QUERIES = 20_000
REWRITING_STEPS = 100_000
UNFOLDING_BRANCHES = 20_000
EXPRESSION_NODES = 50_000
SQL_NODES = 1_000_000


class Budget:
    """Counts work, and refuses the query once there is too much of it or its time is up."""

    def __init__(self, limit: int, what: str, advice: str = "Split the query, or make it more specific.") -> None:
        self._left = limit
        self._refusal = f"The query is past the limit of {limit:,} {what}. {advice}"

    def spend(self, amount: int = 1) -> None:
        check_deadline()
        self._left -= amount
        if self._left < 0:
            raise LimitError(self._refusal)
