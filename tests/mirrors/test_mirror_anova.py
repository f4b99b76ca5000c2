"""anova_lm against statsmodels, against our own entry points, and on data that they refuse."""

import importlib.util
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy
import statsmodels.api as their_sm
import statsmodels.formula.api as their_smf
from hypothesis import given, settings
from hypothesis import strategies as st
from mirror_support import ENGINES, VISITS, formula_engine, quietly, trial
from pandas.testing import assert_frame_equal

import hetanova as ha
import hetanova.statsmodels.api as sm
from hetanova.statsmodels._hypotheses import Request, nested_tests, term_rows
from hetanova.statsmodels.formula.api import ols
from hetanova.statsmodels.stats.anova import anova_lm
from support import small

DF = trial()
their_anova_lm = their_sm.stats.anova_lm
# Under formulaic, statsmodels' type I fails unless an interaction's factors are in sorted order.
FORMULAS = [
    "y ~ g",
    "y ~ 0 + g",
    "y ~ b * g",
    "y ~ 0 + b * g",
    "y ~ b + b:g",
    "y ~ C(b, Sum) * C(g, Sum) + block",
    "y ~ x + b * g",
    "np.log(y) ~ g * x + I(x ** 2)",
    "y ~ b + bs(x, df=4)",
    "y ~ x * y2",
]
designs = given(st.integers(0, 10**6), st.sampled_from(FORMULAS), st.sampled_from([1, 2, 3]))


@pytest.mark.parametrize("engine", ENGINES)
@settings(max_examples=8)
@designs
def test_only_the_tests_differ_from_statsmodels(engine, seed, formula, typ):
    df = trial(seed)
    with formula_engine(engine), quietly():
        fit, theirs = ols(formula, df).fit(), their_smf.ols(formula, df).fit()
        expected, table = their_anova_lm(theirs, typ=typ), anova_lm(fit, typ=typ)
        assert_frame_equal(anova_lm(fit, typ=typ, method="classic"), expected, rtol=1e-10)
        assert_frame_equal(anova_lm(theirs, typ=typ), table, rtol=1e-10)
        # Our own hypotheses, tested with the pooled variance, are statsmodels'.
        pooled = term_rows(fit, typ, Request("classic", {}, None, False))
    assert_frame_equal(pd.DataFrame(table).iloc[:, :-2], expected.iloc[:, :-2], rtol=1e-8)
    assert_frame_equal(pd.DataFrame(table).isna(), expected.isna())
    assert [row.test.pvalue for row in pooled] == pytest.approx(expected["PR(>F)"][:-1], rel=1e-6)


def test_one_factor_gives_welchs_test_and_prints_its_df():
    table = anova_lm(ols("y ~ g", small()).fit(), df_denom=True)
    assert list(table) == ["df", "sum_sq", "mean_sq", "F", "PR(>F)", "df_denom"]
    # From R's oneway.test.
    assert table.loc["g"].iloc[3:].tolist() == pytest.approx([14.3309, 0.009465, 4.7997], rel=5e-5)
    assert table.attrs["df_denom"] == {"g": pytest.approx(4.7997, rel=5e-5)}
    assert table.attrs["method"] == "welch"
    table.columns = list("abcdef")
    shown = [str(table), repr(table.round(2)), table.to_string(), table._repr_html_()]
    shown += [table.to_html(), table.to_latex()]
    if importlib.util.find_spec("tabulate"):
        shown.append(table.to_markdown())
    shown.append(str(pickle.loads(pickle.dumps(table))))
    assert all("g: F(2, 4.8)" in text for text in shown)


def test_a_table_without_its_tests_prints_as_any_frame():
    table = anova_lm(ols("y ~ g", small()).fit())[["df", "sum_sq"]]
    assert str(table) == str(pd.DataFrame(table))


@pytest.mark.parametrize(
    ("typ", "method"), [(1, "cochran"), (2, "welch"), (2, "anova_type"), (3, "kenward_roger")]
)
def test_a_factorial_table_has_the_tests_of_our_own(typ, method):
    formula = "y ~ C(g, Sum) * C(b, Sum)"
    native = DF.hetanova.fit(formula, method)
    expected = ha.anova_lm(native, typ=typ)
    table = anova_lm(ols(formula, DF).fit(), typ=typ, method=method, df_denom=True)
    columns = ["F", "PR(>F)", "df_denom"]
    np.testing.assert_allclose(table[columns][:-1], expected[columns], rtol=1e-8)
    np.testing.assert_allclose(anova_lm(native, typ=typ, df_denom=True), table, rtol=1e-8)


@pytest.mark.parametrize("method", ["welch", "bell_mccaffrey", "kenward_roger"])
def test_covariates_and_nested_fits_have_the_tests_of_our_own(method):
    formulas = ["y ~ g", "y ~ g * x"]
    native, fits = (
        [DF.hetanova.fit(f, method) for f in formulas],
        [ols(f, DF).fit() for f in formulas],
    )
    table = anova_lm(fits[1], typ=2, method=method, df_denom=True)
    expected = ha.anova_lm(native[1], typ=2)
    assert_frame_equal(ha.anova_lm(fits[1], typ=2, method=method), expected)
    np.testing.assert_allclose(table[list(expected)][:-1], expected, rtol=1e-6)
    np.testing.assert_allclose(anova_lm(native[1], typ=2, df_denom=True), table, rtol=1e-6)
    np.testing.assert_allclose(anova_lm(*native), anova_lm(*fits, method=method), rtol=1e-6)


def test_a_method_for_one_factor_takes_its_options():
    table = anova_lm(ols("y ~ g", DF).fit(), method="trimmed_welch", trim=0.1)
    expected = their_sm.stats.anova_oneway(DF["y"], DF["g"], trim_frac=0.1)
    assert table.loc["g", "PR(>F)"] == pytest.approx(expected.pvalue)
    with pytest.raises(ha.HetanovaError, match="does not apply.*variance_by"):
        anova_lm(ols("y ~ g + x", DF).fit(), method="james")


@pytest.mark.parametrize("typ", [2, 3])
def test_a_covariance_that_the_script_asks_for_is_kept(typ):
    formula = "y ~ C(g, Sum) * C(b, Sum) + x"
    theirs = their_smf.ols(formula, DF).fit()
    expected = their_anova_lm(theirs, typ=typ, robust="hc3")
    for table in (
        anova_lm(ols(formula, DF).fit(), typ=typ, robust="HC3"),
        anova_lm(ols(formula, DF).fit(cov_type="HC3"), typ=typ),
    ):
        np.testing.assert_allclose(table.iloc[:, 1:], expected.iloc[:, 1:], rtol=1e-8)
        np.testing.assert_allclose(table["sum_sq"], their_anova_lm(theirs, typ=typ)["sum_sq"])


def test_type_one_honours_the_covariance_that_statsmodels_drops():
    options = {"cov_type": "cluster", "cov_kwds": {"groups": DF.index // 5}}
    fit = ols("y ~ b + g", DF).fit(**options)
    expected = fit.f_test("g[T.high] = 0, g[T.low] = 0")
    table = anova_lm(fit)
    assert table.loc["g", "PR(>F)"] == pytest.approx(expected.pvalue)
    assert table.attrs["df_denom"]["g"] == 11
    with pytest.raises(ha.HetanovaError, match="cov_type='cluster'"):
        anova_lm(fit, method="welch")


def test_weights_are_kept():
    weights = np.where(DF["b"] == "male", 4.0, 1.0)
    fit = their_smf.wls("y ~ x + g", DF, weights=weights).fit()
    table, robust = anova_lm(fit, typ=2, method="cochran"), their_anova_lm(fit, typ=2, robust="hc2")
    np.testing.assert_allclose(table["F"], robust["F"])
    np.testing.assert_allclose(table["sum_sq"], their_anova_lm(fit, typ=2)["sum_sq"])


def test_the_chi_square_test_is_walds():
    fit = ols("y ~ x + g", DF).fit()
    expected = their_smf.ols("y ~ x + g", DF).fit(cov_type="HC2").wald_test_terms(scalar=True).table
    row = anova_lm(fit, typ=2, test="Chisq").loc["g", ["Chisq", "PR(>Chisq)"]]
    assert row.tolist() == pytest.approx(expected.loc["g"].iloc[:2].tolist())
    with pytest.warns(ha.HetanovaWarning, match="'Cp' is not computed"):
        assert anova_lm(fit, test="Cp")["PR(>Cp)"].isna().all()


def test_nested_fits_test_the_rows_of_type_one():
    formulas = ["y ~ 1", "y ~ g", "y ~ g + b", "y ~ g + b + x"]
    fits = [ols(formula, DF).fit() for formula in formulas]
    expected = their_anova_lm(*(their_smf.ols(formula, DF).fit() for formula in formulas))
    table, terms = anova_lm(*fits), anova_lm(fits[-1])
    assert_frame_equal(anova_lm(*fits, method="classic"), expected)
    assert_frame_equal(pd.DataFrame(table).iloc[:, :-2], expected.iloc[:, :-2])
    assert list(table) == list(expected)
    np.testing.assert_allclose(table.iloc[1:, -2:], terms.iloc[:-1, -2:])
    pooled = nested_tests(fits, Request("classic", {}, None, False))
    assert [test.statistic for test in pooled.values()] == pytest.approx(expected["F"][1:])
    arrays = [sm.OLS(fit.model.endog, fit.model.exog).fit() for fit in fits]
    np.testing.assert_allclose(anova_lm(*arrays), table)


@pytest.mark.parametrize(("formula", "rows"), [("y ~ y2", 60), ("y2 ~ x", 60), ("y ~ x", 58)])
def test_fits_that_are_not_nested_have_no_test(formula, rows):
    with pytest.warns(ha.HetanovaWarning, match="not nested"):
        table = anova_lm(ols(formula, DF[:rows]).fit(), ols("y ~ x + g + b", DF).fit())
    assert table["F"].isna().all()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("formula", "named"),
    [
        ("y ~ g * b", "'g', 'b' is"),
        ("y ~ C(g, Sum) * b", r"'C\(g, Sum\)' is"),
        ("y ~ C(g, Sum) * x", r"'C\(g, Sum\)' is"),
        ("y ~ C(g, Helmert) * center(x)", None),
        ("y ~ g + b", None),
    ],
)
def test_type_three_warns_unless_it_tests_main_effects(formula, named, engine):
    with formula_engine(engine):
        fit = ols(formula, DF).fit()
        if named is None:
            assert "Type III" not in str(anova_lm(fit, typ=3))
            return
        with pytest.warns(ha.HetanovaWarning, match=named):
            assert "Type III" in str(anova_lm(fit, typ=3))


def test_arguments_that_statsmodels_ignores_get_a_warning():
    fit = ols("y ~ g + b", DF).fit()
    with pytest.warns(ha.HetanovaWarning, match="Did you mean typ=") as caught:
        assert_frame_equal(anova_lm(fit, type=2), anova_lm(fit))
    assert caught[0].filename == __file__
    with pytest.warns(ha.HetanovaWarning, match="scale= is ignored"):
        assert_frame_equal(anova_lm(fit, scale=3), anova_lm(fit))


def test_numeric_codes_are_a_slope_with_a_warning():
    with pytest.warns(ha.HetanovaWarning, match=r"C\(dose\).*I\(dose\)"):
        table = anova_lm(ols("y ~ dose + passed", DF).fit())
    np.testing.assert_allclose(table, anova_lm(ols("y ~ I(dose) + passed", DF).fit()))
    with pytest.warns(ha.HetanovaWarning, match="dose holds 3 whole numbers"):
        anova_lm(their_smf.ols("y ~ dose", DF).fit())


@pytest.mark.parametrize("formula", ["y ~ g * b", "y ~ x + g * b"])
def test_a_cell_of_one_row_is_named_and_borrows(formula):
    with pytest.warns(ha.HetanovaWarning, match="pooled variance.*g=high, b=male"):
        table = anova_lm(ols(formula, trial(thin="one-row cell")).fit(), typ=2)
    assert table["PR(>F)"][:-1].between(0, 1).all()
    assert "stands in" in str(table)


@pytest.mark.parametrize("typ", [1, 2])
def test_with_an_empty_cell_the_table_covers_what_can_be_estimated(typ):
    df = DF[(DF["g"] != "high") | (DF["b"] != "male")]
    with quietly():
        fit = ols("y ~ g * b", df).fit()
        ssr = {f: their_smf.ols(f"y ~ {f}", df).fit().ssr for f in ("1", "g", "b", "g + b")}
    with pytest.warns(ha.HetanovaWarning, match="cell is empty"):
        table = anova_lm(fit, typ=typ)
    first = ssr["1"] - ssr["g"] if typ == 1 else ssr["b"] - ssr["g + b"]
    expected = [first, ssr["g"] - ssr["g + b"], ssr["g + b"] - fit.ssr, fit.ssr]
    assert table["sum_sq"].tolist() == pytest.approx(expected)
    assert table["df"].tolist() == [2, 1, 1, len(df) - 5]
    # The interaction is that of the four cells that remain crossed.
    crossed = ha.anova_lm(df[df["g"] != "high"].hetanova.fit("y ~ g * b"))
    assert table.loc["g:b", "PR(>F)"] == pytest.approx(crossed.loc["g:b", "PR(>F)"])


def test_an_unused_category_changes_nothing_but_warns():
    df = DF.assign(g=pd.Categorical(DF["g"], ["unused", "control", "high", "low"]))
    with quietly():
        fit = ols("y ~ g", df).fit()
    with pytest.warns(ha.HetanovaWarning, match="category is unused"):
        table = anova_lm(fit)
    np.testing.assert_allclose(table, anova_lm(ols("y ~ g", DF).fit()))
    assert table.loc["g", "F"] == pytest.approx(their_sm.stats.anova_oneway(DF.y, DF.g).statistic)


def test_an_exact_fit_has_no_tests():
    df = DF.groupby(["g", "b"], as_index=False)["y"].mean()
    with quietly():
        fit = ols("y ~ g * b", df).fit()
    with pytest.warns(ha.HetanovaWarning, match="leave out the highest interaction"):
        table = anova_lm(fit)
    assert table["F"].isna().all()
    assert table["sum_sq"].sum() == pytest.approx(scipy.stats.tvar(df["y"]) * 5)


@pytest.mark.parametrize("typ", [1, 2, 3])
def test_statsmodels_own_function_names_our_import(typ):
    with pytest.raises(ha.HetanovaError, match="from hetanova.statsmodels.stats.anova import"):
        their_anova_lm(ols("y ~ g + x", DF).fit(), typ=typ)
    with pytest.raises(ha.HetanovaError, match="from hetanova.statsmodels.stats.anova import"):
        their_anova_lm(their_smf.ols("y ~ g", DF).fit(), ols("y ~ g + x", DF).fit())
    pooled = ols("y ~ g + x", DF).fit("classic")
    assert_frame_equal(anova_lm(pooled, typ=typ), their_anova_lm(pooled, typ=typ))


def test_misuse_is_named():
    model = ols("y ~ g", DF)
    for call, message in [
        (lambda: anova_lm(), "needs a fit"),
        (lambda: anova_lm(model), r"Call \.fit"),
        (lambda: anova_lm(VISITS.hetanova.repeated("y", "id", ["day", "task"])), "no Residual"),
        (lambda: anova_lm(model.fit(), 2), "by keyword"),
        (lambda: anova_lm(model.fit(), typ=4), "typ=4"),
        (lambda: anova_lm(model.fit(), model.fit(), typ=2), "Several fits"),
        (lambda: anova_lm(model.fit(), robust="hc9"), "robust='hc9'"),
        (lambda: anova_lm(model.fit(), robust="hc3", method="welch"), "own covariance"),
        (lambda: anova_lm(model.fit(), variance_by="g"), "df.hetanova.fit"),
        (lambda: anova_lm(model.fit(), trim=0.2), "trim= is not an option"),
        (lambda: anova_lm(sm.OLS(model.endog, model.exog).fit()), "needs a formula"),
    ]:
        with pytest.raises(ha.HetanovaError, match=message):
            call()
