"""Groups of one row, and constant ones, under ``thin_groups="pool"``."""

import pickle

import numpy as np
import pytest
import statsmodels.formula.api as smf

import hetanova as ha
from hetanova.arrays import GroupMoments
from hetanova.inference.thin_groups import with_borrowed_variances
from hetanova.oneway.welch import welch
from support import assert_small_welch, close, frame_of, refused, small

THIN = frame_of(a=[1, 2, 3, 4], b=[2, 5, 8, 11], c=[13], d=[7, 7, 7])


def test_the_refusal_points_to_pooling():
    with refused('only one observation.*thin_groups="pool"'):
        THIN.hetanova.fit("y ~ g")
    with refused("thin_groups='drop' is not known"):
        THIN.hetanova.fit("y ~ g", thin_groups="drop")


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
