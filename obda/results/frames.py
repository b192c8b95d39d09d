"""Typed columns as a table of pandas, Polars or Arrow. Each needs only its own library."""

from __future__ import annotations

from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any

from obda.errors import ConfigurationError
from obda.results.columns import DECIMAL_DIGITS, Type, TypedColumn, fits_a_float

if TYPE_CHECKING:
    import pandas
    import polars
    import pyarrow


def require(module: str, extra: str) -> None:
    try:
        import_module(module)
    except ImportError:
        raise ConfigurationError(f"to_{extra} needs {module}. Install it, or obda's extra [{extra}].") from None


def as_pandas(columns: Sequence[TypedColumn]) -> pandas.DataFrame:
    import pandas as pd

    dtypes = {
        Type.TEXT: "string",
        Type.BOOLEAN: "boolean",
        Type.INTEGER: "Int64",
        Type.DOUBLE: "float64",
        Type.DATE: "datetime64[s]",
        Type.DATETIME: "datetime64[us]",
        Type.INSTANT: "datetime64[us, UTC]",
    }

    def series(column: TypedColumn) -> Any:
        # pandas has no decimals of its own. Floats are what it computes and plots with, so long as no digit is lost.
        is_short = column.type == Type.DECIMAL and all(map(fits_a_float, set(column.values) - {None}))
        return pd.Series(column.values, dtype="float64" if is_short else dtypes.get(column.type, "object"))

    return pd.DataFrame({column.name: series(column) for column in columns})


def as_polars(columns: Sequence[TypedColumn]) -> polars.DataFrame:
    import polars as pl

    dtypes: dict[Type, Any] = {
        Type.TEXT: pl.String,
        Type.BOOLEAN: pl.Boolean,
        Type.INTEGER: pl.Int64,
        Type.DOUBLE: pl.Float64,
        Type.DATE: pl.Date,
        Type.TIME: pl.Time,
        Type.DATETIME: pl.Datetime("us"),
        Type.INSTANT: pl.Datetime("us", "UTC"),
        Type.BINARY: pl.Binary,
    }
    return pl.DataFrame(
        [pl.Series(c.name, c.values, dtypes.get(c.type, pl.Decimal(DECIMAL_DIGITS, c.scale))) for c in columns]
    )


def as_arrow(columns: Sequence[TypedColumn]) -> pyarrow.Table:
    import pyarrow as pa

    types: dict[Type, Any] = {
        Type.TEXT: pa.string(),
        Type.BOOLEAN: pa.bool_(),
        Type.INTEGER: pa.int64(),
        Type.DOUBLE: pa.float64(),
        Type.DATE: pa.date32(),
        Type.TIME: pa.time64("us"),
        Type.DATETIME: pa.timestamp("us"),
        Type.INSTANT: pa.timestamp("us", "UTC"),
        Type.BINARY: pa.binary(),
    }
    return pa.table(
        {c.name: pa.array(c.values, types.get(c.type, pa.decimal128(DECIMAL_DIGITS, c.scale))) for c in columns}
    )
