"""Linear formulas against R. The tables' README explains the routes and the tolerances."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hetanova as ha
from support import ROOT

FOLDER = ROOT / "tests" / "reference" / "linear"
MODEL = ["dataset", "formula", "variance_groups"]
ROUTES = {
    "ols_hc2": "bell_mccaffrey",
    "ols_welch": "welch",
    "gls_kenward_roger": "kenward_roger",
    "gls_satterthwaite": "satterthwaite",
}


def cases(name, keys):
    labels = dict.fromkeys(["level1", "level2", "group"], str)
    table = pd.read_csv(FOLDER / f"{name}.csv", keep_default_na=False, dtype=labels)
    return [pytest.param(key, rows, id=" ".join(key)) for key, rows in table.groupby(keys)]


@cache
def model(dataset, formula):
    return ha.HetANOVA.from_formula(formula, pd.read_csv(FOLDER / "datasets" / f"{dataset}.csv"))


@cache
def fitted(dataset, formula, by, route="gls_kenward_roger"):
    return model(dataset, formula).fit(ROUTES[route], variance_by=by.split(":") if by else None)


def assert_estimates(estimate, se, df, rows, route):
    assert_allclose(np.divide(estimate, rows.se.values), rows.estimate / rows.se, 1e-8, 1e-8)
    assert_allclose(se, rows.se, 1e-8)
    floor = 1 if route == "gls_kenward_roger" else 0
    assert_allclose(df, rows.df.clip(floor), 1e-5 if "satt" in route else 1e-8)


def assert_test(statistic, df_num, df_denom, pvalue, row):
    assert_allclose([statistic, df_num], [row.statistic, row.df_num], 1e-8)
    rtol = 1e-5 if "satt" in row.route else 1e-8
    assert_allclose([df_denom, pvalue], [row.df_denom, row.pvalue], rtol)


@pytest.mark.parametrize(("key", "rows"), cases("variances", MODEL))
def test_variances(key, rows):
    res, zero = fitted(*key), (rows.variance == 0).any()
    labels = [":".join(map(str, np.atleast_1d(label))) for label in res.variances.index]
    found = res.variances.set_axis(labels).loc[rows.group]
    assert found.nobs.tolist() == rows.n.tolist()
    assert_allclose(found.variance, rows.variance, 1e-4 if zero else 1e-8)
    assert_allclose(res.llf, rows.reml_loglik, 1e-8, 1e-4 * zero)
    assert any("variance at zero" in note for note in res.omnibus.notes) == zero


@pytest.mark.parametrize(("key", "rows"), cases("fits", [*MODEL, "route"]))
def test_coefficients(key, rows):
    res = fitted(*key)
    known = res.params.notna()
    assert res.params.index[known].tolist() == rows.coefficient.tolist()
    found = res.t_test(np.eye(len(known))[known])
    assert_estimates(res.params[known].values, res.bse[known], found.df_denom, rows, key[3])


@pytest.mark.parametrize(("key", "rows"), cases("terms", [*MODEL, "route"]))
def test_terms(key, rows):
    res = fitted(*key)
    if key[0] == "immer" and key[3] == "ols_welch":
        # These rows record a formula that misses its level in blocks, and that is not used there.
        assert res.omnibus.method == "anova_type"
        return
    tables = {"II": res.anova_table(2), "III": res.anova_table(3)}
    at_mean = set(rows.term[rows.type == "III_at_mean"])
    for row in rows[rows.df_denom >= 2].itertuples():
        # With an empty cell, R's rows for Satterthwaite's df are no longer those of any rule.
        is_arbitrary = "satt" in row.route and res.params.isna().any()
        if (row.type == "III" and row.term in at_mean) or is_arbitrary:
            weights = np.zeros((int(row.df_num), len(res.params)))
            weights[:, res.params.notna()] = json.loads(row.L)
            found = res.f_test(weights)
            assert_test(found.fvalue, found.df_num, found.df_denom, found.pvalue, row)
        else:
            found = tables[row.type.removesuffix("_at_mean")].loc[row.term]
            assert_test(*found[["statistic", "df_num", "df_denom", "pvalue"]], row)


@pytest.mark.parametrize(("key", "rows"), cases("means", [*MODEL, "route"]))
def test_means_and_their_differences(key, rows):
    res = fitted(*key)
    for (factor, kind), expected in rows.groupby(["factor", "kind"]):
        if kind == "mean":
            found = res.marginal_means(factor).rename(index=str).dropna()
            assert sorted(found.index) == sorted(expected.level1)
            found = found.loc[expected.level1]
        else:
            pairs = [f"[{row.level2}] - [{row.level1}]" for row in expected.itertuples()]
            found = res.contrast(pairs, term=factor).estimates
        assert_estimates(found.estimate.values, found.se, found.df, expected, key[3])
