"""anova_lm on any OLS formula fit, and on nested fits."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.stats.anova import anova_lm

import hetanova as ha
from support import random_factorial


@pytest.fixture
def frame():
    frame, rng = random_factorial(0, (3, 2)), np.random.default_rng(0)
    return frame.assign(x=rng.uniform(1, 9, len(frame)), w=rng.normal(size=len(frame)))


@pytest.fixture(params=["patsy", "formulaic"])
def engine(request, monkeypatch):
    options = getattr(pytest.importorskip("statsmodels.formula"), "options", None)
    if options is None and request.param == "formulaic":
        pytest.skip("This statsmodels has patsy only.")
    if options is not None:
        pytest.importorskip(request.param)
        monkeypatch.setattr(options, "formula_engine", request.param)


@pytest.mark.parametrize(
    "right", ["a + b", "C(a) * np.log(x) + b", "a + a:x", "x + I(x**2)", "C(x > cut) + w"]
)
def test_an_ols_fit_gives_what_our_own_does(frame, engine, right):
    cut = 5  # noqa: F841
    frame.loc[2, "y"] = np.nan
    peer, own = (
        smf.ols(f"y ~ {right}", frame).fit(cov_type="hc3"),
        frame.hetanova.fit(f"y ~ {right}"),
    )
    for options in (
        {"typ": 2},
        {"typ": 3},
        {"method": "kenward_roger", "variance_by": "b", "typ": 2},
    ):
        expected = ha.anova_lm(own, **options)
        assert_allclose(ha.anova_lm(peer, **options).loc[expected.index], expected)


def test_a_variable_that_has_gone_out_of_scope(frame, engine):
    def fit(cut):
        return smf.ols("y ~ C(x > cut) + I(w * cut)", frame).fit()

    expected = ha.anova_lm(frame.hetanova.fit("y ~ C(x > 5) + w"))
    assert_allclose(ha.anova_lm(fit(5)), expected)


def test_fits_that_are_refused(frame):
    model = smf.ols("y ~ a + x", frame)
    for refit in (False, True):
        with pytest.raises(ha.HetanovaError, match="penalized"):
            ha.anova_lm(model.fit_regularized(alpha=0.1, refit=refit))
    fit = model.fit()
    frame["a"] = frame["a"].to_numpy()[::-1]
    with pytest.raises(ha.HetanovaError, match="no longer matches"):
        ha.anova_lm(fit)
    fit.remove_data()
    with pytest.raises(ha.HetanovaError, match="remove_data"):
        ha.anova_lm(fit)


@pytest.mark.parametrize("right", ["a", "a + x"])
def test_thin_groups(frame, right):
    frame.loc[0, "a"] = "lone"
    peer = smf.ols(f"y ~ {right}", frame).fit()
    expected = frame.hetanova.fit(f"y ~ {right}", thin_groups="pool").anova_table(1).pvalue
    assert_allclose(ha.anova_lm(peer, thin_groups="pool")["PR(>F)"], expected)
    with pytest.raises(ha.HetanovaError, match="thin_groups"):
        ha.anova_lm(peer)


def test_nested_fits(frame):
    rights = ["1", "a", "a + I(x + w)", "a * b + x + w"]
    fits = [smf.ols(f"y ~ {right}", frame).fit() for right in rights]
    ours, theirs = ha.anova_lm(*fits, method="classic"), anova_lm(*fits)
    assert_allclose(ours[theirs.columns[:-1]], theirs.iloc[:, :-1])
    assert_allclose(ours["Pr(>F)"].iloc[-1], theirs["Pr(>F)"].iloc[-1])

    small, large = (frame.hetanova.fit(f"y ~ a {operator} x") for operator in "+*")
    expected = large.anova_table().loc["a:x", ["statistic", "df_denom", "pvalue"]].astype(float)
    for pair in ((small, large), (large, small)):
        assert_allclose(ha.anova_lm(*pair).loc[1, ["F", "df_denom", "Pr(>F)"]], expected)
    cells = frame.hetanova.fit("y ~ a * b", "kenward_roger")
    found = ha.anova_lm(frame.hetanova.fit("y ~ a + b"), cells)
    assert_allclose(found["Pr(>F)"][1], cells.anova_table().pvalue["a:b"])
    assert np.isnan(ha.anova_lm(small, small)["F"]).all()


def test_fits_that_are_not_nested(frame):
    first = smf.ols("y ~ a + x", frame).fit()
    for formula, data, message in [
        ("y ~ a + b + w", frame, "not nested"),
        ("y ~ a * x", frame[1:], "different rows"),
        ("w ~ a * x", frame, "same response"),
    ]:
        with pytest.raises(ha.HetanovaError, match=message):
            ha.anova_lm(first, smf.ols(formula, data).fit())


def test_repeated_measures_are_not_compared_as_nested_fits(frame):
    long = frame.iloc[:20].assign(subject=np.arange(20) // 2, time=["early", "late"] * 10)
    with pytest.raises(ha.HetanovaError, match="anova_table"):
        ha.anova_lm(long.hetanova.fit("y ~ 1"), long.hetanova.repeated("y", "subject", "time"))


def test_a_response_that_the_formula_changed_is_refused(frame):
    with pytest.raises(ha.HetanovaError, match="not arithmetic"):
        ha.anova_lm(smf.ols("y - x ~ a", frame).fit())
