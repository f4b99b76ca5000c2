"""A frame of Polars, Arrow, DuckDB, Dask or Spark, reached through narwhals."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from hetanova.arguments import listing
from hetanova.arrays import Array
from hetanova.data.columns import unknown_column
from hetanova.data.conversion import PLAIN_NUMBER, as_series, not_numbers, refuse_times
from hetanova.data.labels import Factor, Grouping, code_labels, sort_if_possible
from hetanova.data.rows import Rows, clean_rows
from hetanova.errors import HetanovaError

Coder = Callable[[pd.Series], tuple[Array, Factor]]

# What str.strip removes from a number: the engines' own ideas of a space differ.
_SPACES = "".join(filter(str.isspace, map(chr, range(0x3001))))


class Categories(NamedTuple):
    """A column's declared labels, and whether they form a scale."""

    labels: Sequence[Any]
    ordered: bool


class EngineColumn(NamedTuple):
    """An expression for the engine, the name that messages give it, and its categories' order.

    A transform lists the columns that go into it. As labels, its values are those that `relabel`
    makes of the distinct `inputs`, so that they are pandas' own to the last digit.
    """

    name: Any
    expression: nw.Expr
    categories: Categories | None = None
    inputs: tuple[EngineColumn, ...] = ()
    relabel: Callable[[pd.DataFrame], Any] | None = None

    def keys(self, prefix: str) -> dict[str, nw.Expr]:
        """Name what the engine must group by to tell these labels apart."""
        parts = self.inputs if self.relabel else (self,)
        return {f"{prefix}_{place}": part.expression for place, part in enumerate(parts)}

    def labels(self, found: dict[str, list[Any]], prefix: str) -> pd.Series:
        """Turn the keys that came back into labels."""
        values = [found[key] for key in self.keys(prefix)]
        if self.relabel is None:
            return _ordered(pd.Series(values[0], dtype=object), self.categories)
        inputs = {part.name: _typed(v) for part, v in zip(self.inputs, values, strict=True)}
        return as_series(self.relabel(pd.DataFrame(inputs)), self.name)


def group_keys(factors: Sequence[EngineColumn]) -> dict[str, nw.Expr]:
    """Name the keys of all the factors."""
    return {k: e for place, f in enumerate(factors) for k, e in f.keys(f"key{place}").items()}


def group_labels(factors: Sequence[EngineColumn], found: dict[str, list[Any]]) -> list[pd.Series]:
    """Give each factor's labels, from the keys that `group_keys` named."""
    return [factor.labels(found, f"key{place}") for place, factor in enumerate(factors)]


def without_nan(values: nw.Expr) -> nw.Expr:
    """Make NaN null: most engines tell them apart, and both are missing here."""
    return nw.when(~values.is_nan()).then(values)


def planned(frame: Any) -> Any:
    """Make Dask plan the steps so far. Its time to plan grows exponentially with their depth."""
    if not frame.implementation.is_dask():
        return frame
    import dask.dataframe as dd

    native = frame.to_native()
    empty = pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in native.dtypes.items()})
    return nw.from_native(dd.from_delayed(native.to_delayed(), empty, verify_meta=False))


def unsteady_source() -> HetanovaError:
    """Build the error for a lazy frame that did not give the same rows twice."""
    return HetanovaError(
        "This analysis has to read the frame more than once, and the frame did not give the same "
        "rows again. It may be a random sample without a seed, a stream that can be read only "
        "once, or a file that is being written. First collect it, or store it as a table."
    )


class Engine:
    """A frame that is not pandas'."""

    def __init__(self, native: Any) -> None:
        _refuse_repeated_names(native)
        frame = nw.from_native(native, pass_through=True)
        if not isinstance(frame, nw.DataFrame | nw.LazyFrame):
            raise HetanovaError(
                "The data must be a pandas, Polars, PyArrow, DuckDB, Dask or PySpark frame, not "
                f"a {type(native).__name__}."
            )
        self.is_lazy = isinstance(frame, nw.LazyFrame)
        self.schema = frame.collect_schema()
        self.frame = _with_plain_names(frame, self.schema.names())
        self.has_been_read = False
        self._columns: dict[Any, EngineColumn] = {}
        self._numbers: dict[Any, EngineColumn] = {}

    def column(self, name: Any) -> EngineColumn:
        """Refer to a column of labels."""
        if name not in self.schema.names():
            raise unknown_column(name, self.schema.names())
        if name not in self._columns:
            self._columns[name] = self._column(name)
        return self._columns[name]

    def _column(self, name: Any) -> EngineColumn:
        dtype, expression = self.schema[name], nw.nth(self.schema.names().index(name))
        engine, native = self.frame.implementation, self.frame.to_native()
        if dtype.is_nested():
            raise HetanovaError(f"{name!r} must hold one value in a row, but its type is {dtype}.")
        if engine.is_dask() and isinstance(native.dtypes[name], pd.CategoricalDtype):
            ordered = bool(native.dtypes[name].ordered)
            return EngineColumn(
                name, expression, Categories(_dask_categories(native[name]), ordered)
            )
        if isinstance(dtype, nw.Enum):
            return EngineColumn(name, expression, Categories(dtype.categories, ordered=True))
        if dtype == nw.Categorical and engine.is_pyarrow():
            found = [label for part in native[name].chunks for label in part.dictionary.to_pylist()]
            kind = native[name].type
            expression = self._cast_in_arrow(name, kind.value_type)
            return EngineColumn(name, expression, Categories(found, kind.ordered))
        if dtype == nw.Categorical and engine.is_polars():
            # Polars 1.30 panics when it streams a grouping by a Categorical.
            return EngineColumn(name, expression.cast(nw.String))
        return EngineColumn(name, expression)

    def _cast_in_arrow(self, name: Any, kind: Any) -> nw.Expr:
        """Add a column of another type. narwhals' cast would refuse to round a large integer."""
        table = self.frame.to_native()
        spare = nw.generate_temporary_column_name(8, table.column_names)
        self.frame = nw.from_native(table.append_column(spare, table[name].cast(kind, safe=False)))
        return nw.nth(table.num_columns)

    def numbers(self, name: Any) -> EngineColumn:
        """Refer to a column as float64, refusing text that is not plain numbers."""
        expression = self.column(name).expression
        if name not in self._numbers:
            self._numbers[name] = EngineColumn(name, self._as_floats(name, expression))
        return self._numbers[name]

    def _as_floats(self, name: Any, expression: nw.Expr) -> nw.Expr:
        dtype = self.schema[name]
        if dtype in (nw.String, nw.Categorical, nw.Enum):
            text = expression.cast(nw.String).str.strip_chars(_SPACES)
            texts = self.frame.select(text=text).drop_nulls().filter(nw.col("text") != "")
            is_number = nw.col("text").str.contains(f"^(?:{PLAIN_NUMBER})$")
            wrong = texts.filter(~is_number)
            strays = self.collect(wrong.group_by("text").agg(nw.len()).sort("text"), 6)["text"]
            if strays:
                raise not_numbers(
                    name, strays, bool(self.collect(texts.filter(is_number), 1)["text"])
                )
            return nw.when(text != "").then(text).cast(nw.Float64)
        if dtype.is_temporal():
            refuse_times(name)
        if not (dtype.is_numeric() or dtype == nw.Boolean):
            raise HetanovaError(f"{name!r} must hold numbers, but its type is {dtype}.")
        if self.frame.implementation.is_pyarrow() and dtype != nw.Float64:
            return self._cast_in_arrow(name, "float64")
        return expression.cast(nw.Float64)

    def is_numeric(self, column: EngineColumn) -> bool:
        """Tell whether an expression gives numbers that are not declared to be categories."""
        dtype = self.frame.select(x=column.expression).collect_schema()["x"]
        return column.categories is None and dtype.is_numeric()

    def distinct(self, column: EngineColumn, most: int) -> list[Any]:
        """List up to `most` of a numeric column's values, apart from missing ones."""
        floats = column.expression if column.inputs else self.numbers(column.name).expression
        values = self.frame.select(x=floats)
        values = values.with_columns(x=without_nan(nw.col("x"))).drop_nulls()
        # A measured column shows enough values in its first rows, and is not read to its end.
        if len(first := set(self.collect(values, 20 * most)["x"])) >= most:
            return list(first)[:most]
        return list(set(self.collect(values.group_by("x").agg(nw.len()), most)["x"]))

    def collect(self, query: Any, most: int | None = None) -> dict[str, list[Any]]:
        """Run a query whose answer is small, or take the first `most` rows of any."""
        read_before, self.has_been_read = self.has_been_read, True
        try:
            return _run(query, most)
        except Exception as error:
            if self.is_lazy and read_before and not self._is_readable():
                raise unsteady_source() from error
            raise

    def _is_readable(self) -> bool:
        try:
            _run(self.frame, 1)
        except Exception:
            return False
        return True

    def to_pandas(self, names: Sequence[Any]) -> pd.DataFrame:
        """Fetch some columns, from a lazy frame too."""
        columns = [self.column(name) for name in names]
        if not columns:
            return pd.DataFrame()
        query = self.frame.select(**{f"c{i}": part.expression for i, part in enumerate(columns)})
        found: Any = self.collect(query) if self.is_lazy else query
        fetched = {}
        for place, (name, _, categories, *_) in enumerate(columns):
            values = found[f"c{place}"]
            if self.schema[name].is_float():
                series = pd.Series(values if self.is_lazy else values.to_numpy(), dtype=float)
            elif self.is_lazy:
                series = _typed(values)
            else:
                series = _from_memory(values)
            fetched[name] = _ordered(series, categories)
        return pd.DataFrame(fetched)

    def series(self, name: Any) -> pd.Series:
        """Fetch one column."""
        return self.to_pandas([name])[name]

    def rows(
        self, response: EngineColumn, factors: Sequence[EngineColumn], grouping: Grouping
    ) -> Rows:
        """Fetch the rows of a frame that is already in memory."""
        keys = group_keys(factors)
        frame = self.frame.select(y=response.expression, **keys)
        values = np.array(frame["y"].to_numpy(), float)
        cells = np.zeros(len(values), int)
        if factors:
            labels = group_labels(factors, {key: frame[key].to_list() for key in keys})
            pairs = zip(labels, grouping.factors, strict=True)
            places = [_places(column, factor) for column, factor in pairs]
            known = pd.MultiIndex.from_arrays(list(grouping.cells.T))
            cells = known.get_indexer(pd.MultiIndex.from_arrays(places))
        numbered = Factor("cell", list(range(len(grouping))))
        index = pd.RangeIndex(len(values))
        rows = clean_rows(response.name, values, [(cells, numbered)], index, "drop")
        return replace(rows, grouping=grouping)


@np.errstate(all="ignore")
def _run(query: Any, most: int | None) -> dict[str, list[Any]]:
    engine, native = query.implementation, query.to_native()
    if engine.is_duckdb() or engine.is_spark_like():
        # These two would need PyArrow to collect through narwhals.
        native = native if most is None else native.limit(most)
        rows = native.fetchall() if engine.is_duckdb() else native.collect()
        return {name: [row[i] for row in rows] for i, name in enumerate(native.columns)}
    query = query if most is None else query.head(most)
    if isinstance(query, nw.LazyFrame):
        query = query.collect(engine="streaming") if engine.is_polars() else query.collect()
    return query.to_dict(as_series=False)


def _places(labels: pd.Series, factor: Factor) -> Array:
    codes, found = code_labels(labels, factor.name)
    return found.recode(codes, {label: code for code, label in enumerate(factor.levels)})


def _typed(values: list[Any]) -> pd.Series:
    """Infer a dtype, but keep whole numbers and Booleans so when some are missing."""
    kind = pd.api.types.infer_dtype(values, skipna=True)
    if kind in ("integer", "boolean") and any(v is None or v is pd.NA for v in values):
        return pd.Series(pd.array(values))
    return pd.Series(values, dtype=float if kind == "empty" else None)


def _from_memory(values: Any) -> pd.Series:
    """Avoid making a Python object of every row where NumPy or a few labels will do."""
    if values.null_count() or not len(values):
        return _typed(values.to_list())
    if values.dtype == nw.Boolean or (values.dtype.is_integer() and values.dtype != nw.Int128):
        return pd.Series(values.to_numpy())
    if values.dtype == nw.String and len(labels := values.unique().to_list()) <= len(values) / 100:
        codes = values.replace_strict(labels, range(len(labels)), return_dtype=nw.Int32)
        return pd.Series(labels).take(codes.to_numpy()).reset_index(drop=True)
    return _typed(values.to_list())


def _ordered(labels: pd.Series, categories: Categories | None) -> pd.Series:
    if categories is None:
        return labels
    order = pd.Index([*categories.labels, *labels.unique()], dtype=object).dropna().unique()
    return labels.astype(object).astype(pd.CategoricalDtype(order, categories.ordered))


def _dask_categories(column: Any) -> list[Any]:
    """Find the categories, which each partition may be alone in knowing."""
    if column.cat.known:
        return column.dtype.categories.tolist()
    parts = column.map_partitions(_categories_of, meta=(None, object)).compute()
    union = list(dict.fromkeys(label for part in parts for label in part))
    # Partitions that each inferred their own categories hold them sorted, as the whole would.
    inferred = all(part == sort_if_possible(part) for part in parts)
    return sort_if_possible(union) if inferred else union


def _categories_of(part: pd.Series) -> pd.Series:
    return pd.Series([part.cat.categories.tolist()], dtype=object)


def _refuse_repeated_names(native: Any) -> None:
    """A join can repeat a name, and the schema would then misplace the columns after it."""
    if nw.dependencies.is_polars_lazyframe(native):
        return
    names = getattr(native, "column_names", None) or getattr(native, "columns", [])
    counts = Counter(name for name in names if isinstance(name, str))
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise HetanovaError(f"Several columns are named {listing(repeated)}. Rename or drop.")


def _with_plain_names(frame: Any, columns: Sequence[str]) -> Any:
    """Rename by position: these engines parse the dots, quotes or stars in a column's name."""
    native, engine = frame.to_native(), frame.implementation
    names = {name: f"column{place}" for place, name in enumerate(columns, 1)}
    if engine.is_spark_like():
        return nw.from_native(native.toDF(*names.values()))
    if engine.is_duckdb():
        places = (f"#{place} {name}" for place, name in enumerate(names.values(), 1))
        return nw.from_native(native.project(", ".join(places)))
    return nw.from_native(native.rename(names)) if engine.is_polars() else frame
