"""Pieces of a formula against patsy: on the fitted rows, on new rows, and after storing."""

import ast
import pickle

import duckdb
import numpy as np
import pandas as pd
import patsy
import polars as pl
import pytest

from hetanova.design.new_rows import new_rows
from hetanova.formula.codings import coding_arguments
from hetanova.formula.expressions import Expression
from hetanova.formula.syntax import parse_code
from hetanova.storage.codec import _decode, _encode
from support import close, refused

RNG = np.random.default_rng(3)
OLD = pd.DataFrame({"x": RNG.uniform(1, 9, 30), "z": RNG.uniform(size=30), "g": list("aBc") * 10})
NEW = pd.DataFrame({"x": [4.0, 7.5, 5.0], "z": [0.3, 0.4, 0.8], "g": list("cBB"), "k": 100})
VARIABLES = {"k": 2, "knots": [3, 6], "ln": np.log, "xp": np, "name": "x", "middle": patsy.center}


def fitted(code, data=OLD, as_numbers=False, **variables):
    expression = Expression(parse_code(code), VARIABLES | variables)
    expression.evaluate(data, as_numbers)
    return expression


def stored(expression):
    plain = pickle.dumps(_encode(expression.record()))
    assert not any(name in plain for name in (b"numpy.", b"pandas.", b"hetanova"))
    return Expression.from_record(_decode(pickle.loads(plain), 2))


@pytest.mark.parametrize("as_numbers", [False, True])
@pytest.mark.parametrize(
    "code",
    [
        "center(x)",
        "scale(x, ddof=1)",
        "standardize(x, center=False)",
        "middle(ln(x))",
        "bs(x, df=4)",
        "bs(center(x), df=5, include_intercept=True)",
        "bs(x, knots=knots)",
        "cr(x, df=3, constraints='center')",
        "cc(x, df=3)",
        "te(cr(x, df=3), cr(z, df=3), constraints='center')",
        "xp.log(x)",
        "I(x ** k)",
        "I(Q(name) * z)",
        "np.column_stack([x, x * z])",
    ],
)
def test_new_rows_get_what_patsy_gives_them(code, as_numbers):
    environment = patsy.EvalEnvironment([VARIABLES | {"np": np}])
    design = patsy.dmatrix(f"0 + {code}", OLD, eval_env=environment)
    expected = np.asarray(
        patsy.build_design_matrices([design.design_info], NEW.drop(columns="k"))[0]
    )
    expression = Expression(parse_code(code), VARIABLES)
    assert np.asarray(expression.evaluate(OLD, as_numbers)).ravel() == close(np.ravel(design))
    for version in (expression, stored(expression), stored(stored(expression))):
        assert np.asarray(version.evaluate_new(NEW)).ravel() == close(expected.ravel())


def test_a_transform_learns_from_the_rows_that_have_a_value():
    gappy = pd.concat([OLD, OLD.iloc[:1].assign(x=np.nan)], ignore_index=True)
    for code in ("scale(x)", "bs(x, df=4)", "cr(x, knots=np.nanquantile(x, [0.3, 0.6]))"):
        expression = Expression(parse_code(code), {})
        assert np.isnan(np.asarray(expression.evaluate(gappy))[-1]).all()
        expected = np.ravel(fitted(code).evaluate_new(NEW))
        assert np.ravel(stored(expression).evaluate_new(NEW)) == close(expected)


@pytest.mark.parametrize(
    "code",
    [
        "I(x - x.mean())",
        "I(x / np.max(x))",
        "x > x.median()",
        "pd.qcut(x, 3)",
        "pd.cut(x, 3, labels=False)",
        "x.rank()",
        "x.shift()",
        "x.cumsum()",
        "x.clip(upper=x.mean() + 9 * x.std())",
        "x.fillna(x.mean())",
        "x.groupby(g).transform('mean')",
        "g.astype('category').cat.codes",
        "np.arange(30) % 2",
    ],
)
def test_what_depends_on_other_rows_is_refused(code):
    for version in (fitted(code), stored(fitted(code)), Expression.unfitted(code)):
        with refused("cannot be applied to new rows"):
            version.evaluate_new(NEW)


def test_the_callers_variables_are_kept_as_they_were_or_missed_aloud():
    codes = {"a": 1, "B": 2, "c": 3}
    expression = fitted("g.map(codes)", codes=codes)
    codes["B"] = 9
    assert stored(expression).evaluate_new(NEW).tolist() == [3, 2, 2]
    mapped = fitted("x.apply(lambda x: x + k)", as_numbers=True)
    assert stored(mapped).evaluate_new(NEW).tolist() == [6, 9.5, 7]
    own = fitted("abs(x)", abs=lambda x: x - 4)
    assert own.evaluate_new(NEW).tolist() == [0, 3.5, 1]
    with refused("'abs' was not saved"):
        stored(own).evaluate_new(NEW)
    for code in ("w", "I(x * w)"):
        weighted = fitted(code, w=np.arange(30.0), x=np.ones(3))
        with refused("no column 'w'"):
            weighted.evaluate_new(NEW)
        assert len(stored(weighted).evaluate_new(NEW.assign(w=1))) == 3
    with refused("no column 'x'"):
        fitted("np.log(x)", x=np.ones(3)).evaluate_new(NEW[["z"]])
    with refused("outside the range"):
        fitted("bs(x, df=4)").evaluate_new(NEW.assign(x=99))


def test_code_alone_serves_when_nothing_was_learnt():
    for code in ("g", "Q('g')", "g.str.lower()", "np.log(x) > 1.5", "pd.cut(x, [0, 5, 9])"):
        assert [*Expression.unfitted(code).evaluate_new(NEW)] == [*fitted(code).evaluate_new(NEW)]
    for code in ("center(x) > 0", "own(x)", "Q(name)"):
        with refused("not saved"):
            Expression.unfitted(code).evaluate_new(NEW)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize(
    "match",
    [
        'batch == "2"',
        '"2" == batch',
        "batch == second",
        "batch == 2",
        'batch.isin(["2"])',
        'batch.eq("2")',
        'np.isin(batch, ["2"])',
        'batch.map({"1": 0, "2": 1}).astype(float)',
        'batch.str.startswith("2")',
        "is_second(batch.astype(str))",
    ],
)
def test_digits_are_labels_where_they_are_matched_with_text(match, dtype):
    frame = pd.DataFrame({"y": ["10", "20", "30"], "batch": list("122")}).astype(dtype)
    variables = {"second": "2", "is_second": lambda labels: labels == "2"}
    expression = Expression(parse_code(f"I(y - 5 * ({match}))"), variables)
    assert expression.evaluate(frame, as_numbers=True).tolist() == [10, 15, 25]
    assert expression.evaluate_new(frame[1:]).tolist() == [15, 25]


def test_digits_that_could_be_either_are_not_guessed():
    frame = pd.DataFrame({"y": ["10", "20"]})
    with refused("numbers or labels"):
        fitted("own(y)", frame, True, own=lambda y: y == "20")
    assert fitted("own(y)", frame, True, own=lambda y: y / 2).evaluate_new(frame)[1] == 10


def test_the_arguments_of_c_see_the_columns():
    def arguments(code, data):
        call = parse_code(code)
        assert isinstance(call, ast.Call)
        return coding_arguments(call, {"g": "stale", "z": "c"}, data)

    frame = pd.DataFrame({"g": ["c", None, "a"], "z": 1, "Sum": 2})
    for data in (frame, pl.DataFrame({"g": ["c", None, "a"]})):
        assert arguments("C(g, Sum, levels=g.unique())", data) == (patsy.Sum, ["c", "a"])
    assert arguments("C(g, Treatment(z))", frame)[0].reference == "c"
    with refused("lazy"):
        arguments("C(g, levels=g.unique())", pl.LazyFrame({"g": ["a"]}))
    with refused("only a contrast"):
        arguments("C(g, ref='a')", frame)


def test_new_rows_come_from_any_frame():
    wanted = [fitted("np.log(x)"), Expression.of_column("g")]
    table = pl.DataFrame(NEW.to_dict("list"))
    for native in (table, table.lazy(), table.to_arrow(), duckdb.from_arrow(table.to_arrow())):
        assert new_rows(native, wanted).to_dict("list") == NEW[["x", "g"]].to_dict("list")
    assert new_rows(table["g"], wanted) is None
    with refused("no column 'x'"):
        new_rows(table.select("g"), wanted)
