"""anova_lm on any OLS or mixed formula fit, and on nested fits."""

import warnings

import numpy as np
import pandas as pd
import pytest
import scipy
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.regression.mixed_linear_model import MixedLMParams
from statsmodels.stats.anova import anova_lm

import hetanova as ha
from hetanova.statsmodels.stats.anova import anova_lm as mirror_anova_lm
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


@pytest.mark.parametrize("right", ["a", "a + x"])
def test_fits_that_differ_in_their_variances_get_the_likelihood_ratio_test(frame, right):
    pooled = frame.hetanova.fit(f"y ~ {right}", "classic")
    own = frame.hetanova.fit(f"y ~ {right}", "kenward_roger", variance_by="a")
    peer = smf.ols(f"y ~ {right}", frame).fit()

    def deviance(variances):
        weighted = smf.wls(f"y ~ {right}", frame, weights=1 / variances).fit()
        x = weighted.model.wexog
        return np.log(variances).sum() + np.linalg.slogdet(x.T @ x)[1] + weighted.ssr

    each = own.variances["variance"][frame["a"]].to_numpy()
    chi2 = deviance(np.full(len(frame), peer.scale)) - deviance(each)
    for table in (ha.anova_lm(pooled, own), ha.anova_lm(own, peer), mirror_anova_lm(pooled, own)):
        assert_allclose(table.loc[1, ["F", "Pr(>F)"]], [chi2 / 2, scipy.stats.chi2.sf(chi2, 2)])
        assert f"chi-square(2) = {chi2:.2f}" in " ".join(str(table).split())
    assert "the same model" in str(ha.anova_lm(pooled, pooled))


@pytest.fixture
def plots():
    """A balanced split plot: varieties on the whole plots of each block, and doses within them."""
    levels = {"block": range(5), "variety": list("pqr"), "dose": list("lmh")}
    df = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    rng, rows = np.random.default_rng(0), np.arange(45)
    noise = rng.normal(0, 3, 5)[rows // 9] + rng.normal(0, 2, 15)[rows // 3] + rng.normal(size=45)
    return df.assign(y=noise + rows % 3, t=rng.normal(size=45), everyone=1)


def roughly_fitted(*arguments, free=None, **keywords):
    """Only the model is read, so statsmodels need not converge."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return smf.mixedlm(*arguments, **keywords).fit(method="bfgs", maxiter=1, free=free)


def test_a_mixedlm_split_plot_gets_the_classical_strata(plots, engine):
    components = {"plot": "0 + C(variety)"}
    fit = roughly_fitted("y ~ variety * dose", plots, "1", components, groups="block")
    fixed = anova_lm(smf.ols("y ~ C(block) * variety + dose * variety", plots).fit(), typ=2)
    squares = (fixed["sum_sq"] / fixed["df"]).rename({"dose:variety": "variety:dose"})
    errors = squares[["C(block):variety", "Residual", "Residual"]].to_numpy()
    for table in (ha.anova_lm(fit, typ=2), mirror_anova_lm(fit)):
        assert_allclose(table["F"], squares[["variety", "dose", "variety:dose"]] / errors, 1e-5)
        assert_allclose(table["df_denom"], [8, 24, 24], 1e-5)


@pytest.mark.filterwarnings("ignore::hetanova.HetanovaWarning")
@pytest.mark.parametrize(
    ("keywords", "random"),
    [
        ({"groups": "block"}, "(1 | block)"),
        ({"groups": np.arange(45) // 3}, "(1 | block:variety)"),
        ({"groups": "block", "re_formula": "~t"}, "(1 + t | block)"),
        ({"groups": "block", "re_formula": "1", "vc_formula": {"s": "0 + t"}}, "(1 + t || block)"),
        (
            {
                "groups": "block",
                "re_formula": "~t",
                "free": MixedLMParams.from_components(np.ones(4), np.eye(2)),
            },
            "(1 + t || block)",
        ),
        (
            {"groups": "everyone", "vc_formula": {"b": "0 + C(block)", "v": "0 + C(variety)"}},
            "(1 | block) + (1 | variety)",
        ),
    ],
)
def test_each_way_of_writing_a_mixedlm_is_translated(plots, keywords, random):
    expected = plots.hetanova.fit(f"y ~ dose + t + {random}").anova_table(2)["pvalue"]
    fit = roughly_fitted("y ~ dose + t", plots, **keywords)
    assert_allclose(ha.anova_lm(fit, typ=2)["PR(>F)"], expected, 1e-4)


def test_nested_mixed_fits_and_a_mixedlm_with_missing_rows(plots):
    plots.loc[4, "y"] = np.nan
    small, large = (
        roughly_fitted(formula, plots, groups="block", missing="drop")
        for formula in ("y ~ t", "y ~ t + dose")
    )
    ours = plots.hetanova.fit("y ~ t + dose + (1 | block)")
    expected = ours.anova_table().loc["dose", "pvalue"]
    assert_allclose(mirror_anova_lm(small, large).loc[1, "Pr(>F)"], expected)
    assert_allclose(mirror_anova_lm(ours, typ=2).loc["dose", "PR(>F)"], expected)
    with pytest.raises(ha.HetanovaError, match="rows are correlated"):
        ha.anova_lm(ours, variance_by="dose")


def test_a_mixedlm_that_cannot_be_translated_is_refused(plots):
    shared = roughly_fitted("y ~ dose", plots, vc_formula={"v": "C(variety)"}, groups="block")
    with pytest.raises(ha.HetanovaError, match="several effects with one variance"):
        ha.anova_lm(shared)
    fit = roughly_fitted("y ~ dose", plots, groups="block")
    plots["dose"] = np.roll(plots["dose"].to_numpy(), 1)[np.r_[1, 0, 2:45]]
    with pytest.raises(ha.HetanovaError, match="no longer matches"):
        mirror_anova_lm(fit)


def test_mixed_fits_that_differ_in_their_random_terms(plots):
    none = plots.hetanova.fit("y ~ dose", "classic")
    blocks = plots.hetanova.fit("y ~ C(dose, Sum) + (1 | block)")
    both = plots.hetanova.fit("y ~ dose + (1 | block/variety)")
    squares = anova_lm(smf.ols("y ~ dose + C(block) * variety", plots).fit(), typ=2)
    block, within = squares.loc["C(block)"], squares.loc["Residual"]
    plot = squares.loc[["variety", "C(block):variety"]].sum()

    def deviance(*strata):
        """In a balanced design, each stratum's variance is its mean square."""
        return sum(stratum["df"] * np.log(stratum["sum_sq"] / stratum["df"]) for stratum in strata)

    assert block["sum_sq"] / block["df"] > plot["sum_sq"] / plot["df"]
    fits = deviance(block + plot + within), deviance(block, plot + within)
    expected = -np.diff([*fits, deviance(block, plot, within)])
    assert_allclose(ha.anova_lm(none, blocks, both)["F"][1:], expected, 1e-6)
    with pytest.raises(ha.HetanovaError, match="No likelihood ratio test"):
        ha.anova_lm(plots.hetanova.fit("y ~ dose + (1 | variety)"), both)


def test_random_terms_are_compared_by_their_rows_and_not_their_names(plots):
    """statsmodels calls the units of every model "Group"."""
    blocks, whole_plots, sloped = (
        roughly_fitted("y ~ dose", plots, groups=np.arange(45) // size, re_formula=effects)
        for size, effects in ((9, "1"), (3, "1"), (3, "~t"))
    )
    for other in (whole_plots, sloped):
        with pytest.raises(ha.HetanovaError, match="No likelihood ratio test"):
            ha.anova_lm(blocks, other)
    named = [
        plots.hetanova.fit(f"y ~ dose + (1 | {u})") for u in ("block:variety", "block/variety")
    ]
    assert_allclose(ha.anova_lm(whole_plots, named[1])["F"], ha.anova_lm(*named)["F"], 1e-6)


def test_a_random_term_is_tested_beside_a_variance_for_each_group(plots):
    small, large = (
        plots.hetanova.fit(f"y ~ dose{random}", "kenward_roger", variance_by="dose")
        for random in ("", " + (1 | block)")
    )
    assert_allclose(ha.anova_lm(small, large).loc[1, "F"], 2 * (large.llf - small.llf), 1e-6)


def test_a_comparison_never_ignores_the_correlation_in_one_of_its_fits(plots):
    small, large = (smf.ols(formula, plots).fit() for formula in ("y ~ 1", "y ~ dose"))
    mixed = roughly_fitted("y ~ dose", plots, groups="block")
    table = ha.anova_lm(small, large, mixed)
    assert_allclose(table.loc[1, "Pr(>F)"], ha.anova_lm(mixed).loc["dose", "PR(>F)"])
    assert all("kenward_roger" in str(shown) for shown in (table, mirror_anova_lm(mixed)))
    with pytest.raises(ha.HetanovaError, match="would ignore the random terms"):
        ha.anova_lm(roughly_fitted("y ~ 1", plots, groups="block"), large)


@pytest.mark.parametrize("keywords", [{"cluster": "block"}, {"weights": "w"}])
def test_fits_with_clusters_or_weights_keep_them(plots, keywords):
    plots["w"] = np.exp(plots["t"])
    small, large = (plots.hetanova.fit(f, **keywords) for f in ("y ~ t", "y ~ t + dose"))
    expected = large.anova_table().loc["dose", "pvalue"]
    for function in (ha.anova_lm, mirror_anova_lm):
        assert_allclose(function(large, typ=2).loc["dose", "PR(>F)"], expected)
        nested = function(small, large)
        assert_allclose(nested.loc[1, "Pr(>F)"], expected)
        assert nested["ssr"].isna().all()


def test_a_random_intercept_lies_within_an_unstructured_covariance(plots):
    plots["plot"] = np.arange(45) // 3
    small = plots.hetanova.fit("y ~ dose + (1 | plot)")
    large = plots.hetanova.fit("y ~ dose", subject="plot", within="dose", covariance="unstructured")
    # With complete data, REML gives the sample covariance, or its mean diagonal and off-diagonal.
    sample = plots.pivot(index="plot", columns="dose", values="y").cov().to_numpy()
    between = sample.sum() / 3
    within = (sample.trace() - between) / 2
    chi2 = 14 * np.log(between * within**2 / np.linalg.det(sample))
    assert_allclose(ha.anova_lm(small, large).loc[1, "Pr(>F)"], scipy.stats.chi2.sf(chi2, 4), 1e-5)
