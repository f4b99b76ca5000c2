"""Columns that a formula could read as something other than they are."""

import warnings

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
from dask import dataframe as dd

import hetanova as ha

RNG = np.random.default_rng(5)
WHOLE = pd.DataFrame(
    {
        "y": RNG.normal(size=40),
        "g": list("ab") * 20,
        "x": RNG.uniform(1, 6, 40).round(3),
        "z": RNG.uniform(1, 6, 40),
        "site": list("uuvvw") * 8,
        "rating": [str(1 + row % 7) for row in range(40)],
    }
)
LOST = WHOLE.index.isin([3, 8, 21])
GAPPY = WHOLE.assign(x=WHOLE["x"].mask(LOST), site=WHOLE["site"].mask(LOST))
ENGINES = {
    "pandas": lambda frame: frame,
    "polars": pl.from_pandas,
    "polars_lazy": lambda frame: pl.from_pandas(frame).lazy(),
    "duckdb": lambda frame: duckdb.from_arrow(pl.from_pandas(frame).to_arrow()),
    "dask": lambda frame: dd.from_pandas(frame, npartitions=2),
}


def fit(formula, frame, **options):
    scope = {"high": lambda values: values > 3}
    return ha.HetANOVA.from_formula(formula, frame, eval_env=scope, **options).fit("classic")


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ g + I(x > 3)",
        "y ~ g * C(x <= z)",
        "y ~ g + I(z * (np.log(x) > 1))",
        "y ~ g + I((x > 4) | (z < 2))",
        "y ~ g + np.where(x > 3, 'high', 'low')",
        "y ~ g + x.between(2, 4)",
        "y ~ g + x.gt(3)",
        "y ~ g + C(np.digitize(x, [2, 4]))",
        "y ~ g + I(site != 'u')",
        "y ~ g + site.isin(['u', 'v'])",
        "y ~ g + site.str.startswith('u')",
        "y ~ g + site.astype(str)",
        "y ~ g + site.map(str)",
        "I(x > 3) ~ g",
    ],
)
def test_a_comparison_does_not_hide_a_missing_value(formula):
    expected = fit(formula, WHOLE[~LOST])
    for frame in (GAPPY, GAPPY.convert_dtypes(), pl.from_pandas(GAPPY)):
        if "np.where" in formula and frame is not GAPPY:
            continue  # NumPy refuses a Boolean that is pd.NA.
        found = fit(formula, frame)
        assert found.omnibus.n_dropped == 3
        pd.testing.assert_series_equal(found.params, expected.params)
    with pytest.raises(ha.HetanovaError, match=r"missing values.* has 3"):
        fit(formula, GAPPY, missing="raise")
    if formula.startswith("y"):
        assert fit(formula, WHOLE).predict(GAPPY).isna().tolist() == LOST.tolist()


@pytest.mark.parametrize(
    "term",
    [
        "I(x.fillna(0) > 3)",
        "x.astype(float).fillna(0)",
        "I(x.isna() | (x > 3))",
        "np.where(np.isnan(x), 'unknown', np.where(x > 3, 'high', 'low'))",
        "site.str.contains('u', na=False)",
        "x.apply(lambda v: 0.5 if pd.isna(v) else v)",
    ],
)
def test_code_that_deals_with_missing_values_keeps_their_rows(term):
    assert fit(f"y ~ g + {term}", GAPPY, missing="raise").nobs == 40


@pytest.mark.parametrize("term", ["high(x)", "x.apply(lambda v: v > 3)"])
def test_a_function_of_ones_own_that_hides_missing_values_warns(term):
    with pytest.warns(ha.HetanovaWarning, match="gives a value in 3 rows where 'x' is missing"):
        fit(f"y ~ g + {term}", GAPPY)


@pytest.mark.parametrize("engine", ENGINES)
def test_text_is_read_alike_in_every_engine(engine):
    text = WHOLE.assign(x=WHOLE["x"].astype(str), rating=WHOLE["rating"].mask(LOST, "unknown"))
    frame = ENGINES[engine](text)
    pd.testing.assert_series_equal(fit("y ~ g + x", frame).params, fit("y ~ g + x", WHOLE).params)
    with pytest.warns(ha.HetanovaWarning, match="numbers and also 'unknown'.* 8 groups"):
        fit("y ~ g + rating", frame)
    with pytest.raises(ha.HetanovaError, match="'x' must hold numbers, but holds 'lost'"):
        fit("y ~ g + x", ENGINES[engine](text.assign(x=text["x"].mask(LOST, "lost"))))


@pytest.mark.parametrize(
    ("formula", "values"),
    [
        ("y ~ g + v", WHOLE["rating"].mask(WHOLE.index < 2, "see notes")),
        ("y ~ g + v", WHOLE["rating"].mask(WHOLE.index < 9, "?")),
        ("y ~ g * v", ["1", "1", "2", "2", "3", "3", "n/a", "n/a"] * 5),
        ("y ~ g + v", ["0,5", "0,5", "1", "2,5"] * 10),
        ("y ~ g + v", [f"{60 + row // 2} kg" for row in range(40)]),
        ("y ~ g + v", [f"${row // 2}.50" for row in range(40)]),
        ("y ~ v", [f"{row // 2}.25" for row in range(40)]),
    ],
)
def test_numbers_that_are_taken_for_groups_warn(formula, values):
    frame = WHOLE.assign(v=values)
    with pytest.warns(ha.HetanovaWarning, match=r"v holds .* For groups, write C\(v\)"):
        ha.HetANOVA.from_formula(formula, frame)
    ha.HetANOVA.from_formula(formula.replace("v", "C(v)"), frame)


@pytest.mark.parametrize("engine", ["pandas", "polars_lazy", "duckdb"])
def test_ids_that_look_like_decimals_are_not_silently_a_slope(engine):
    frame = ENGINES[engine](WHOLE.assign(plot=[f"1.{1 + row // 2}" for row in range(40)]))
    with pytest.warns(ha.HetanovaWarning, match=r"fitted as a slope.*write C\(plot\)") as caught:
        assert len(fit("y ~ g + plot", frame).params) == 3
    assert len(caught) == 1
    assert len(fit("y ~ g + C(plot)", frame).params) == 21


@pytest.mark.parametrize(
    "labels",
    [
        ["control", "1", "2", "5"],
        ["1", "2", "3", "4"],
        ["2", "2b"],
        [*map(str, range(19)), "18b"],
        [*map(str, range(18)), "X", "Y"],
        ["AA", "Aa", "aa", "unknown"],
    ],
)
def test_ordinary_labels_do_not_warn(labels):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        res = fit("y ~ g + v", WHOLE.assign(v=np.repeat(labels, 40 // len(labels))))
    assert len(res.params) == 1 + len(labels)


@pytest.mark.parametrize("formula", ["y ~ g", "y ~ g * site", "y ~ x", "y ~ g + np.log(x)"])
def test_one_row_is_predicted_in_any_form(formula):
    res, one = fit(formula, WHOLE), WHOLE.iloc[[7]]
    expected = res.fittedvalues[7]
    assert res.predict(WHOLE.iloc[7]).to_dict() == pytest.approx({7: expected})
    for row in (next(one.itertuples()), one.to_dict("records"), one.to_records()[0]):
        assert res.predict(row).tolist() == pytest.approx([expected])


def test_a_series_of_labels_is_not_taken_for_a_row():
    res = fit("y ~ g", WHOLE)
    assert len(res.predict(pd.Series(["a", "b"], index=["f", "g"], name="g"))) == 2
