"""How a formula is read, and the input rules for covariates."""

import decimal

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import hetanova as ha
from hetanova.formula.formula import Formula
from support import random_groups, small

REML = {"method": "kenward_roger", "variance_by": "g"}


@pytest.fixture
def frame():
    frame, rng = random_groups(0), np.random.default_rng(0)
    n = len(frame)
    # Multiples of 1/64 stay exact beside an offset of 1e9.
    numbers = {name: rng.integers(64, 640, n) / 64 for name in "yxw"}
    return frame.assign(**numbers, code=rng.integers(1, 4, n), lab=rng.choice([*"uv"], n))


def pvalues(frame, formula, **options):
    return ha.HetANOVA.from_formula(formula, frame).fit(**options).anova_table().pvalue.to_numpy()


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y - x ~ g", r"write I\(y - x\)"),
        ("(y - x) / 2 ~ g", r"write I\(\(y - x\) / 2\)"),
        ("y**2 ~ g", r"I\(y\*\*2\)"),
        ("-y ~ g", r"I\(-y\)"),
        ("y - 1 ~ g", r'Q\("y - 1"\)'),
        ("y + x ~ g", "screen"),
        ("y ~ g + I(code^2)", "not a power"),
        ("log(y) ~ g", "np.log"),
        ("y ~ factor(code)", r"Write C\("),
        ("y ~ g + poly(x, 2)", r"I\(x\*\*2\)"),
        ("y ~ code", r"C\(code\).*I\(code\)"),
        ("y ~ g + I(1 / (code - 1))", "infinite"),
        ("np.column_stack([y, x]) ~ g", "one column"),
        ("y ~ 0", "at least one term"),
    ],
)
def test_formulas_that_would_be_misread(frame, formula, message):
    with pytest.raises(ha.HetanovaError, match=message):
        frame.hetanova.fit(formula)


@pytest.mark.parametrize("term", ["(1 | lab)", "(1 + x | lab)", "(code | code)", "Error(lab)"])
def test_a_random_term_is_never_read_as_a_fixed_one(frame, term):
    with pytest.raises(ha.HetanovaError, match="A random term goes in brackets"):
        Formula(f"y ~ g + {term}", {}).dataset(frame, None, "drop")


def test_codes_and_powers_are_slopes_with_a_warning(frame):
    with pytest.warns(ha.HetanovaWarning, match=r"C\(code\).*I\(code\)"):
        assert_allclose(pvalues(frame, "y ~ g + code"), pvalues(frame, "y ~ g + I(code)"))
    with pytest.warns(ha.HetanovaWarning, match=r"I\(x\*\*2\)"):
        frame.hetanova.fit("y ~ x + x**2")
    assert frame.assign(age=np.arange(len(frame))).hetanova.fit("(y) ~ age").df_model == 1


def test_a_bar_between_booleans_is_an_or(frame):
    flags = frame.assign(p=frame.x > 7, q=frame.w > 7)
    assert_allclose(pvalues(flags, "y ~ (p | q)"), pvalues(flags, "y ~ C(p | q)"))


@pytest.mark.parametrize(
    ("contrast", "names"),
    [
        ("Treatment(1)", ["[T.b]", "[T.c]"]),
        ("Treatment(-2)", ["[T.a]", "[T.c]"]),
        ("Sum(2)", ["[S.a]", "[S.c]"]),
    ],
)
def test_positions_count_the_empty_categories_as_in_patsy(contrast, names):
    data = small().astype({"g": pd.CategoricalDtype([*"zabc"])})
    params = data.hetanova.fit(f"y ~ C(g, {contrast})").params
    assert [name.partition("))")[2] for name in params.index[1:]] == names


def test_an_empty_category_keeps_its_place_in_a_trend_and_is_no_reference():
    data = small().astype({"g": pd.CategoricalDtype([*"azbc"])})
    expected = small().hetanova.fit("y ~ C(g, Poly([0, 2, 3]))").params
    assert_allclose(data.hetanova.fit("y ~ C(g, Poly)").params, expected)
    with pytest.raises(ha.HetanovaError, match="'z', which has no data"):
        data.hetanova.fit("y ~ C(g, Treatment(1))")


def test_levels_from_the_column_itself(frame):
    formula = "y ~ C(g, levels=g.unique()) + x"
    assert_allclose(frame.hetanova.fit(formula).params, smf.ols(formula, frame).fit().params)


@pytest.mark.parametrize("options", [{}, REML])
def test_offsets_and_scales_change_no_test(frame, options):
    formula = "y ~ g * x + x * w"
    expected = pvalues(frame, formula, **options)
    for change in (lambda v: v + 1e9, lambda v: v * 1e-120, lambda v: v * 1e120):
        changed = frame.assign(**{name: change(frame[name]) for name in "yxw"})
        # Type III holds the covariates at their means, and a mean near 1e9 has seven decimals.
        assert_allclose(pvalues(changed, formula, **options), expected, 1e-7)
        tables = (f.hetanova.fit(formula, **options).anova_table(2) for f in (changed, frame))
        assert_allclose(*(table.pvalue for table in tables), 1e-9)
    near, far = (f.hetanova.fit("y ~ g + x", **options) for f in (frame, frame.eval("x = x + 1e9")))
    assert_allclose(far.bse[1:], near.bse[1:], 1e-9)
    assert_allclose(far.params.iloc[0], near.params.iloc[0] - 1e9 * near.params["x"], 1e-9)
    joint = far.f_test("Intercept = 0, x = 0").pvalue
    assert_allclose(joint, near.f_test("Intercept = 0, x = 0").pvalue, 1e-5)


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: x.astype("Float64"),
        lambda x: x.astype("float32"),
        lambda x: x.astype("double[pyarrow]"),
        lambda x: x.map(decimal.Decimal),
        lambda x: x.astype(str),
    ],
)
def test_a_covariate_of_any_dtype(frame, convert):
    assert_allclose(
        pvalues(frame.assign(x=convert(frame.x)), "y ~ g + x"), pvalues(frame, "y ~ g + x")
    )


def test_small_integers_do_not_overflow(frame):
    data = frame.assign(x=(frame.x * 12).astype("int8"))
    assert_allclose(*(pvalues(d, "y ~ g + I(x**2)") for d in (data, data.astype({"x": float}))))


def test_a_stray_word_does_not_make_a_factor_of_a_covariate(frame):
    with pytest.raises(ha.HetanovaError, match="holds 'n/a'"):
        frame.assign(x=["n/a", *frame.x[1:].astype(str)]).hetanova.fit("y ~ g + x")
    ages = frame.assign(x=["n/a", *(np.arange(1, len(frame)) % 15).astype(str)])
    with pytest.warns(ha.HetanovaWarning, match="numbers and also 'n/a'"):
        ages.hetanova.fit("y ~ g + x", "classic")


def test_dates_are_groups_with_a_warning(frame):
    days = frame.assign(day=pd.Timestamp("2020") + pd.to_timedelta(frame.index % 14, "D"))
    with pytest.warns(ha.HetanovaWarning, match="taken for 14 groups"):
        days.hetanova.fit("y ~ g + day", "classic")


def test_missing_covariates(frame):
    holed = frame.assign(x=frame.x.mask(frame.index < 3))
    res = holed.hetanova.fit("y ~ g + x + I(w**2)")
    assert (res.n_dropped, res.resid.index[0]) == (3, 3)
    expected = frame[3:].hetanova.fit("y ~ g + x + I(w**2)").marginal_means("g")
    assert_allclose(res.marginal_means("g"), expected)
    assert res.predict(holed).isna().sum() == 3
    with pytest.raises(ha.HetanovaError, match="'x' has 3"):
        holed.hetanova.fit("y ~ g + x", missing="raise")
    with pytest.raises(ha.HetanovaError, match="No row is complete"):
        frame.assign(x=np.nan).hetanova.fit("y ~ g + x")
    with pytest.warns(ha.HetanovaWarning, match="undefined in"):
        frame.hetanova.fit("y ~ g + np.log(x - 2.001)")


def test_later_edits_to_the_frame_change_nothing(frame):
    model, expected = ha.HetANOVA.from_formula("y ~ g + x", frame), pvalues(frame, "y ~ g + x")
    frame.loc[:5, "x"] = 100.0
    assert_allclose(model.fit().anova_table().pvalue, expected)


ENGINES = {
    "polars": pl.from_pandas,
    "lazy polars": lambda frame: pl.from_pandas(frame).lazy(),
    "duckdb": lambda frame: duckdb.from_df(frame.astype({"g": object, "lab": object})),
}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("right", ["g + x", "g * x + x * np.log(w)", "w + I(w**2)", "g + lab"])
def test_engines_agree_with_pandas(frame, engine, right):
    frame = frame.assign(x=(frame.x + 1e9).mask(frame.index == 4))
    models = [ha.HetANOVA.from_formula(f"y ~ {right}", f) for f in (ENGINES[engine](frame), frame)]
    choices = [{"method": "classic"}, {"method": "kenward_roger", "variance_by": "lab"}]
    if engine == "polars" or right == "g + lab":
        choices.append({})
    else:
        with pytest.raises(ha.HetanovaError, match="never collected.*'classic'"):
            models[0].fit()
    for options in choices:
        theirs, ours = (model.fit(**options) for model in models)
        assert_allclose(theirs.anova_table().pvalue, ours.anova_table().pvalue, 1e-6)
        assert_allclose([theirs.llf, *theirs.bse], [ours.llf, *ours.bse], 1e-6)
        assert_allclose(theirs.predict(frame), ours.predict(frame), 1e-6)


def test_the_guards_hold_on_a_lazy_frame(frame):
    lazy = pl.from_pandas(frame.assign(lab=frame.lab.shift())).lazy()
    with pytest.raises(ha.HetanovaError, match=r"C\(code\).*I\(code\)"):
        ha.HetANOVA.from_formula("y ~ code", lazy)
    with pytest.raises(ha.HetanovaError, match="missing in 1 of them"):
        ha.HetANOVA.from_formula("y ~ g + x", lazy).fit(variance_by="lab")
