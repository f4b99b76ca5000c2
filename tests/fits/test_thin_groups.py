"""Groups of one row, and constant ones."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import hetanova as ha
from hetanova.arrays import GroupMoments
from hetanova.diagnostic import with_code
from hetanova.inference.thin_groups import with_borrowed_variances
from hetanova.oneway.welch import welch
from support import ALL_METHODS, assert_small_welch, close, frame_of, refused, small

THIN = frame_of(a=[1, 2, 3, 4], b=[2, 5, 8, 11], c=[13], d=[7, 7, 7])


def test_the_refusal_points_to_pooling():
    with refused('only one observation.*thin_groups="pool"'):
        THIN.hetanova.fit("y ~ g")
    with refused("thin_groups='drop' is not known"):
        THIN.hetanova.fit("y ~ g", thin_groups="drop")


def test_an_interaction_with_one_row_a_cell_points_to_the_additive_model():
    frame = pd.DataFrame({"t": list("abc") * 4, "b": np.repeat(list("wxyz"), 3)})
    frame["y"] = np.cos(np.arange(12) ** 2)
    with refused("leave the interaction out"):
        frame.hetanova.fit("y ~ t * b")
    assert frame.hetanova.fit("y ~ t + b").anova_table()["pvalue"].notna().all()


def test_only_thin_groups_borrow():
    res, ols = THIN.hetanova.fit("y ~ g - 1", thin_groups="pool"), smf.ols("y ~ g - 1", THIN).fit()
    own = THIN.groupby("g")["y"].sem()
    assert res.bse.tolist() == close([*own[:2], *ols.bse[2:]])
    assert "'c', 'd'" in res.omnibus.notes[0]
    # Two groups share one estimate, so their difference has no more df than it has.
    assert res.contrast("c - d").estimates["df"].iloc[0] <= ols.df_resid
    assert res.groups["nobs"].tolist() == [4, 4, 1, 3]
    assert res.params.tolist() == close(ols.params.tolist())


def test_pooling_changes_nothing_without_a_thin_group():
    res = small().hetanova.fit("y ~ g", thin_groups="pool")
    assert_small_welch(res.omnibus)
    assert res.omnibus.notes == small().hetanova.welch("y", "g").notes


def test_every_entry_point_pools_alike():
    res = THIN.hetanova.fit("y ~ g", thin_groups="pool")
    others = [
        ha.HetANOVA(THIN["y"], THIN["g"], thin_groups="pool").fit(),
        ha.HetANOVA.from_formula("y ~ g", THIN).fit(thin_groups="pool"),
        pickle.loads(pickle.dumps(res.model)).fit(),
    ]
    assert [other.f_pvalue for other in others] == [res.f_pvalue] * 3
    pairs = THIN.hetanova.pairwise("y", "g", thin_groups="pool")
    assert pairs.summary_frame()["pvalue"].notna().all()
    loaded = pickle.loads(pickle.dumps(res)).pairwise()
    assert loaded.summary_frame().equals(pairs.summary_frame())
    assert res.omnibus.notes[0] in pairs.notes


@pytest.mark.parametrize("nobs", [[1, 8, 8], [1, 1, 1, 6, 10], [1, 5, 5, 5, 5, 5]])
def test_the_level_holds_when_the_variances_are_equal(nobs):
    """Welch's test itself has a size of 0.06 with six groups of five; 0.075 counts as liberal."""
    rng, nobs, rejected = np.random.default_rng(1), np.array(nobs, float), 0
    for _ in range(2000):
        variances = np.where(nobs > 1, rng.chisquare(np.maximum(nobs - 1, 1)), 0)
        group_moments = GroupMoments(
            nobs, rng.normal(0, nobs**-0.5), 0 * nobs, variances / np.maximum(nobs - 1, 1)
        )
        rejected += (
            welch(with_borrowed_variances(group_moments, nobs == 1).standardized()[0]).pvalue < 0.05
        )
    assert 0.02 < rejected / 2000 < 0.075


def smallest_p(call):
    """Give the least p-value that a call shows; 1 if it refuses or shows none."""
    try:
        return np.fmin.reduce(np.append(call(), 1))
    except ha.HetanovaError:
        return 1


@pytest.mark.parametrize("thin_groups", ["raise", "pool"])
@pytest.mark.parametrize(("no", "yes"), [(0, 1), (1, 0), (100, 0), (1, 0.8), (5, 4)])
def test_five_alike_against_30_of_100_is_never_significant(no, yes, thin_groups):
    """Fisher's exact test gives p = 0.32."""
    frame, kept = frame_of(a=[no] * 5, b=[yes] * 30 + [no] * 70), {"thin_groups": thin_groups}
    on, pairs = frame.hetanova, ["games_howell", "dunnett_t3", "welch_t", "brunner_munzel"]
    for method in [*ALL_METHODS, "auto"]:
        assert smallest_p(lambda m=method: on.anova("y", "g", m, **kept).pvalue) > 0.1
    for method in pairs:
        assert (
            smallest_p(lambda m=method: on.pairwise("y", "g", m, **kept).summary_frame()["pvalue"])
            > 0.1
        )
    res = on.fit("y ~ g", "anova_type", **kept)
    assert res.pvalues.iloc[1] > 0.1
    assert res.effect_size().loc["omega_squared", "ci_low"] == 0
    assert with_code(res.omnibus.notes, "borrowed_variance")
    assert smallest_p(lambda: on.screen(["y"], "g", method="mehrotra")["pvalue"]) > 0.1


def test_a_group_that_varies_only_by_rounding_error_is_constant():
    frame = frame_of(a=[0.3, 0.1 + 0.2, 0.3, 0.3, 0.3], b=[0.3, 0.3, 0.6] * 30)
    frame = frame.assign(x=np.cos(np.arange(95)))
    for formula in "y ~ g", "y ~ g + x":
        with refused("constant"):
            frame.hetanova.fit(formula).anova_table()
    rounded = frame.round(6).hetanova.mehrotra("y", "g")
    assert frame.hetanova.mehrotra("y", "g").pvalue == close(rounded.pvalue)


def test_a_constant_group_of_subjects_is_not_exact():
    wide = pd.DataFrame({"pre": 0, "post": [0] * 5 + [1] * 30 + [0] * 70, "g": [0] * 5 + [1] * 100})
    res = wide.hetanova.repeated(["pre", "post"], None, "time", "g")
    assert res.anova_table()["note"].str.contains("the same for every subject in group 0").all()
    assert res.pairwise(term="g").summary_frame()["pvalue"].isna().all()
    assert res.anova_table()["note"].str.contains("'greenhouse_geisser' can test it").all()
    assert (res.anova_table(method="greenhouse_geisser")["pvalue"] > 0.1).all()


@pytest.mark.parametrize("scale", [lambda y: y, lambda y: 100 * y, np.log2])
def test_a_normalised_control_is_exact(scale):
    values = scale(np.array([1, 1, 1, 1.8, 2.1, 2.5]))
    frame, expected = frame_of(a=values[:3], b=values[3:]), stats.ttest_1samp(values[3:], values[0])
    test, pairs = frame.hetanova.welch("y", "g"), frame.hetanova.pairwise("y", "g")
    found = [test.pvalue, pairs.summary_frame()["pvalue"].iloc[0]]
    found += [frame.hetanova.screen(["y"], "g")["pvalue"].iloc[0]]
    assert found == close([expected.pvalue] * 3, 1e-6)
    assert with_code(test.notes, "exact_group")
    assert with_code(pairs.notes, "exact_group")
    pooled = frame.hetanova.anova("y", "g", thin_groups="pool")
    assert with_code(pooled.notes, "borrowed_variance")


def test_one_row_against_a_group_is_the_pooled_t_test():
    res = frame_of(a=[5], b=[1, 2, 4, 7]).hetanova.fit("y ~ g", thin_groups="pool")
    expected = stats.ttest_ind_from_stats(5, 0, 1, 3.5, 7**0.5, 4).pvalue
    assert [res.f_pvalue, res.pvalues.iloc[1]] == close([expected] * 2)
