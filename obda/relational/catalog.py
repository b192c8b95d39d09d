"""What a database must tell the mapping about its tables."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from obda.relational.dialect import Dialect
from obda.relational.kinds import ColumnType
from obda.relational.plan import Relation, Table


class Identifier(NamedTuple):
    name: str
    quoted: bool

    def __str__(self) -> str:
        return '"' + self.name.replace('"', '""') + '"' if self.quoted else self.name


class Catalog(ABC):
    dialect: Dialect

    @abstractmethod
    def table(self, name: Sequence[Identifier]) -> Table | None:
        """The table or view that this name means in SQL. The same table is always the same object."""

    @abstractmethod
    def table_names(self) -> list[tuple[str, ...]]:
        """The shortest name of each table and view."""

    @abstractmethod
    def describe(self, sql: str) -> list[tuple[str, ColumnType]]:
        """The columns of a query, without running it. Raises DatabaseError if the database refuses it."""

    @abstractmethod
    def same_name(self, written: Identifier, actual: str) -> bool:
        """Whether SQL takes `written` to mean the column or alias `actual`."""

    def columns_meant(self, written: Identifier, relation: Relation) -> list[str]:
        if written.name in relation.types and self.same_name(written, written.name):
            return [written.name]
        return [name for name in relation.types if self.same_name(written, name)]
