"""The same frame and formula give the same groups, order, numbers and warnings in every engine."""

import datetime
import decimal
import warnings

import dask
import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import hetanova as ha
from hetanova.api.model import design_of
from hetanova.data.engines.aggregation import aggregate
from hetanova.data.engines.engine_frame import Engine
from hetanova.formula.expressions import Expression
from hetanova.formula.syntax import parse_code
from hetanova.formula.translation import translate
from hetanova.sscp import CellSSCP
from support import assert_small_welch, close, numbers, refused, small

NULLABLE = {pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}


def in_pandas(table):
    return table.to_pandas(types_mapper=NULLABLE.get)


def in_polars(table):
    frame = pl.from_arrow(table)
    for name, kind in zip(table.column_names, table.schema.types, strict=True):
        if pa.types.is_dictionary(kind):
            order = pl.Enum(table[name].chunk(0).dictionary.to_pylist())
            frame = frame.with_columns(pl.Series(name, table[name].to_pylist(), order))
    return frame


def in_duckdb(table):
    relation = duckdb.from_arrow(table)
    for name, kind in zip(table.column_names, table.schema.types, strict=True):
        if pa.types.is_dictionary(kind):
            order = tuple(table[name].chunk(0).dictionary.to_pylist())
            relation = relation.project(f"* replace ({name}::enum{order} as {name})")
    return relation


ENGINES = {
    "pyarrow": lambda table: table,
    "polars": in_polars,
    "polars_lazy": lambda table: in_polars(table).lazy(),
    "duckdb": in_duckdb,
    "dask": lambda table: dd.from_pandas(in_pandas(table), npartitions=2),
}


@pytest.fixture(autouse=True, scope="module")
def dask_in_this_thread():
    with dask.config.set({"scheduler": "synchronous", "dataframe.convert-string": False}):
        yield


LABELS = {
    "text": pa.array(["b", "a", "ß", "10", None, " "]),
    "lookalikes": pa.array(["a", "A", "a ", "b", None, ""]),
    "integers": pa.array([10, -2, 2**53, 2**53 + 1, None, 0]),
    "floats": pa.array([0.0, -0.0, 0.1, 1000.0, None, np.nan]),
    "booleans": pa.array([True, False, True, False, None, True]),
    "dates": pa.array([*(datetime.date(2024, month, 1) for month in (9, 1, 5, 3)), None, None]),
    "categories": pa.DictionaryArray.from_arrays(
        [3, 0, 2, 3, None, 0], ["low", "unused", "mid", "high"]
    ),
}
RESPONSES = {
    "plain": lambda y, codes: pa.array(y),
    "offset": lambda y, codes: pa.array(y + 1e9),
    "apart": lambda y, codes: pa.array(y + 1e7 * codes),
    "tiny": lambda y, codes: pa.array(y * 1e-170),
    "float32": lambda y, codes: pa.array(y.astype("float32")),
    "int8": lambda y, codes: pa.array((y * 20).astype("int8")),
    "huge integers": lambda y, codes: pa.array((y * 1e17).astype("int64")),
    "text": lambda y, codes: pa.array([f"\u00a0{value:.3f} " for value in y]),
    "decimal": lambda y, codes: pa.array([decimal.Decimal(int(v * 64)) / 8 for v in y]),
}
TRANSFORMS = [
    "y", "np.log(y)", "np.sqrt(y)", "np.log1p(y)", "I(y * 3 - x / 2)", "I(y / (x - x))",
    "I(p + q)", "I(-p * q + x)", "I(p - q)", "center(y)", "scale(np.log10(x), ddof=1)",
]  # fmt: skip
FACTORS = ["C(g)", "C(g) * C(p)", "C(I(p + q))", "C(np.log10(dose))", "C(I(dose * 2 - 1))"]


def awkward_table(seed, labels, response):
    rng = np.random.default_rng(seed)
    codes = rng.permutation(np.arange(120) % 6)
    y = RESPONSES[response](rng.normal(1, 1, 120).clip(-0.9, 5), codes)
    x = np.where(rng.random(120) < 0.05, np.nan, rng.normal(2, 1, 120))
    return pa.table(
        {
            "y": y.take(pa.array(np.arange(120), mask=rng.random(120) < 0.05)),
            "g": LABELS[labels].take(codes),
            "x": x,
            "p": pa.array(rng.random(120) < 0.5, mask=rng.random(120) < 0.03),
            "q": rng.random(120) < 0.3,
            "dose": rng.choice([1, 10, 1000], 120),
        }
    )


def outcome(formula, frame):
    """Give the groups, the numbers and the warnings, or only that the input was refused."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ha.HetanovaWarning)
        try:
            model = ha.HetANOVA.from_formula(formula, frame)
        except ha.HetanovaError:
            return "refused", []
    stats = design_of(model).dataset.stats
    facts = stats.labels, stats.nobs.tolist(), stats.n_dropped, [str(w.message) for w in caught]
    if "g" not in formula.partition("~")[2].replace("log", ""):
        facts += (model.exog_names,)
    sds = stats.describe()["sd"].to_numpy()
    return facts, [*stats.means, *sds]


@settings(max_examples=12, deadline=None, derandomize=True, phases=[Phase.generate])
@given(
    st.integers(0, 10**6),
    st.sampled_from(list(LABELS)),
    st.sampled_from(list(RESPONSES)),
    st.sampled_from(TRANSFORMS),
    st.sampled_from(FACTORS),
)
def test_every_engine_agrees_with_pandas(seed, labels, response, transform, factors):
    # Dask takes as long to plan a query as all the others take to run it.
    names = [name for name in ENGINES if name != "dask" or seed % 3 == 0]
    assert_agreement(awkward_table(seed, labels, response), f"{transform} ~ {factors}", names)


def assert_agreement(table, formula, names=ENGINES):
    facts, figures = outcome(formula, in_pandas(table))
    # Engines round a logarithm differently, and a centre is known only as well as the values.
    slack = 1e-15 * np.nanmin(np.abs(figures[: len(figures) // 2] or [0]))
    if formula.startswith("center"):
        slack = 1e-14 * np.nanmax(np.abs(outcome("y ~ C(q)", in_pandas(table))[1]))
    for name in names:
        found = outcome(formula, ENGINES[name](table))
        assert found[0] == facts, name
        assert found[1] == close(figures, rel=1e-7, abs=slack), name


@pytest.mark.parametrize(
    ("labels", "response", "formula"),
    [
        ("floats", "apart", "y ~ C(g)"),
        ("categories", "huge integers", "np.log(y) ~ C(g, Poly)"),
        ("lookalikes", "plain", "I(p + q) ~ C(g)"),
        ("text", "tiny", "np.log1p(y) ~ C(np.log10(dose))"),
    ],
)
def test_the_hard_cases_agree(labels, response, formula):
    assert_agreement(awkward_table(0, labels, response), formula)


def welch(frame, formula="y ~ C(g)"):
    return ha.HetANOVA.from_formula(formula, frame).fit().omnibus


def stream(frame):
    table = pa.table(frame.to_dict("list"))
    return duckdb.from_arrow(pa.RecordBatchReader.from_batches(table.schema, table.to_batches()))


def test_a_source_that_can_be_read_only_once():
    assert_small_welch(welch(stream(small().assign(y=lambda d: d["y"] + 200))))
    for y in (small()["y"] + 1e9, small()["y"].astype(str)):
        with refused("same rows again"):
            welch(stream(small().assign(y=y)))


def test_a_source_that_changes_is_not_mixed_with_itself():
    rng, seen = np.random.default_rng(0), []

    def draw(part, offset):
        seen.append(pd.DataFrame({"y": rng.normal(offset, 1, 300), "g": rng.choice([*"abc"], 300)}))
        return seen[-1]

    def source(offset):
        return dd.from_map(draw, [0], args=[offset], meta=small().astype({"g": object})[:0])

    assert numbers(welch(source(37))) == close(numbers(welch(seen[0])))
    with refused("same rows again"):
        welch(source(1e9))


@pytest.mark.filterwarnings("ignore:These labels")
@pytest.mark.parametrize("factors", [["g"], ["g", "h"]])
def test_labels_that_a_collation_joins(factors):
    frame = pd.concat([small().assign(h=h) for h in "uv"], ignore_index=True)
    frame["y"] += 1e9 * (frame["g"] == "b")
    mixed = frame.assign(g=frame["g"].where(frame.index % 2 > 0, frame["g"].str.upper()))
    relation = duckdb.from_arrow(pa.table(mixed.to_dict("list")))
    found = ha.GroupStats.from_frame(relation.project("y, g collate nocase as g, h"), "y", factors)
    # DuckDB 1.3 keeps the spellings apart, and the newest version joins them.
    rows = frame if len(found.labels) == frame.groupby(factors).ngroups else mixed
    assert sorted(found.variances) == close(sorted(rows.groupby(factors)["y"].var()), rel=1e-6)


def test_categories_that_only_the_partitions_know():
    frame = small().astype({"g": pd.CategoricalDtype(list("czab"))})
    declared = dd.from_pandas(frame, npartitions=2)
    declared["g"] = declared["g"].cat.as_unknown()
    inferred = dd.from_pandas(small()[::-1], npartitions=3, sort=False).astype({"g": "category"})
    for native, order in ((declared, "cab"), (inferred, "abc")):
        assert ha.GroupStats.from_frame(native, "y", "g").labels == list(order)
        assert_small_welch(welch(native))


def test_a_lazy_categorical_and_chunks_with_their_own_dictionaries():
    frame = pl.DataFrame(small().to_dict("list")).cast({"g": pl.Categorical})
    assert_small_welch(welch(frame.with_columns(pl.col("y") + 1e9).lazy()))
    parts = [pa.array(part).dictionary_encode() for part in ([7] * 4 + [5], [5] * 3 + [6] * 4)]
    table = pa.table({"y": small()["y"], "g": pa.chunked_array(parts)})
    assert_small_welch(welch(table, "y ~ g"))


@pytest.mark.parametrize("name", ENGINES)
def test_an_ordered_category_gives_pandas_trend(name):
    frame = small().astype({"g": pd.CategoricalDtype(list("cab"), ordered=True)})
    table = pa.Table.from_pandas(frame).replace_schema_metadata()
    found = ha.HetANOVA.from_formula("y ~ g", ENGINES[name](table)).fit().trend("g")
    expected = frame.hetanova.fit("y ~ g").trend("g")
    assert found.estimates.to_numpy() == close(expected.estimates.to_numpy())


def test_an_ordered_category_survives_merging_and_summaries():
    frame = small().astype({"g": pd.CategoricalDtype(list("cab"), ordered=True)})
    expected = frame.hetanova.fit("y ~ g").trend("g").estimates.to_numpy()
    merged = sum(ha.GroupStats.from_frame(part, "y", "g") for part in (frame[:6], frame[6:]))
    table = frame.groupby("g", observed=True)["y"].agg(["mean", "var", "count"])
    for given_as in ([merged], [table[name] for name in table]):
        found = ha.HetANOVA.from_summary(*given_as).fit().trend("g")
        assert found.estimates.to_numpy() == close(expected)


def test_times_that_python_cannot_tell_apart_are_not_merged():
    times = pl.Series(np.repeat([1, 2, 3], 4)).cast(pl.Datetime("ns"))
    with refused("microsecond"):
        welch(pl.DataFrame({"y": small()["y"].tolist(), "g": times}))


def test_a_lone_column_of_labels_keeps_its_order_and_its_gaps():
    y, labels, order = [*small()["y"], 99], [*small()["g"], None], list("czab")
    arrow = pa.array(pd.Categorical(labels, order))
    enum = pl.Series("g", labels, pl.Enum(order))
    lazy = dd.from_pandas(pd.Series(pd.Categorical(labels, order)), npartitions=2)
    backed = pd.Series(arrow, dtype=pd.ArrowDtype(arrow.type))
    for column in (
        arrow,
        pa.chunked_array([arrow[:5], arrow[5:]]),
        enum,
        enum.to_frame(),
        lazy,
        backed,
    ):
        res = ha.HetANOVA(y, column).fit()
        assert_small_welch(res.omnibus)
        assert (res.omnibus.n_dropped, res.groups.index.tolist()) == (1, list("cab"))
    ids = [*np.repeat([2**53, 2**53 + 1, 5], 4).tolist(), None]
    for column in (pa.array(ids), pl.Series(ids)):
        assert_small_welch(ha.HetANOVA(y, column).fit().omnibus)


@pytest.mark.parametrize("name", ["polars", "pyarrow"])
def test_a_frame_in_memory_comes_into_pandas_whole(name):
    table = pa.table({"g": list("bac") * 200, "n": range(600), "p": [True, False] * 300})
    found = Engine(ENGINES[name](table)).to_pandas(["g", "n", "p"])
    assert found.to_dict("list") == table.to_pydict()


def products_of(native, covariates, factors, missing="drop"):
    engine = Engine(native)
    columns = [translate(Expression(parse_code(c), {}), engine, True) for c in ["y", *covariates]]
    labels = [engine.column(name) for name in factors]
    grouping, sums, n_dropped = aggregate(engine, [*columns[1:], columns[0]], labels, missing)
    return grouping, sums.group_moments(), sums.products(), n_dropped


@pytest.mark.parametrize(("factors", "offset"), [(["g"], 0), (["g"], 1e9), ([], 1e9)])
@pytest.mark.parametrize("name", ENGINES)
def test_cross_products_are_those_of_the_complete_rows(name, factors, offset):
    table = awkward_table(1, "floats", "offset" if offset else "plain")
    table = table.append_column("w", pa.array(table["x"].to_numpy() ** 2 + offset))
    found = products_of(ENGINES[name](table), ["w", "dose", "I(dose / 3)"], factors)
    grouping, group_moments, products, n_dropped = found

    rows = (
        in_pandas(table).assign(third=lambda d: d["dose"] / 3).dropna(subset=["y", "w", *factors])
    )
    codes = pd.factorize(rows["g"], sort=True)[0] if factors else np.zeros(len(rows), int)
    z, y = rows[["w", "dose", "third"]].to_numpy(float), rows["y"].to_numpy()
    expected = CellSSCP.of_rows(codes, len(grouping), z, y)
    assert (n_dropped, products.nobs.tolist()) == (120 - len(rows), expected.nobs.tolist())
    assert products.about(expected.origin).means == close(expected.means, abs=1e-10)
    ours, theirs = (p.roots.swapaxes(1, 2) @ p.roots for p in (products, expected))
    assert ours == close(theirs)
    assert (products.roots.any(-1).sum(-1) == 3).all()
    assert group_moments.variances * (group_moments.nobs - 1) == close(theirs[:, -1, -1])


def test_covariates_follow_the_input_rules():
    frame = pl.LazyFrame({"y": [1.0, 2, 3, None], "x": [1, None, 0, 4], "w": [1.0, 2, 3, np.inf]})
    assert products_of(frame, ["w"], [])[3] == 1
    with refused(r"'np.log\(x\)' holds infinite"):
        products_of(frame, ["np.log(x)"], [])
    with refused("'y' has 1, 'x' has 1"):
        products_of(frame, ["x"], [], "raise")
    with pytest.warns(ha.HetanovaWarning, match="undefined in 1 rows"):
        products_of(frame, ["np.sqrt(x - 1)"], [])
    engine = Engine(frame)
    assert sorted(engine.distinct(engine.column("x"), 5)) == [0, 1, 4]
    assert len(engine.distinct(engine.column("w"), 2)) == 2
