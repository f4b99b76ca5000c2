"""The advice of compare(size=True). benchmarks/validity/advice.py judges it on more samples."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hetanova as ha
from hetanova.arrays import Samples
from hetanova.diagnostics.advice import methods_named
from hetanova.simulation.engine import Simulator
from hetanova.simulation.fitted_population import FittedPopulation
from support import close, dataset, frame_of, random_groups, refused, small

CHOICES = ["classic", "welch", "mehrotra", "profile", "skew_adjusted"]


def sample(nobs, variances, law, seed):
    groups = np.repeat(range(len(nobs)), nobs)
    errors = (law.rvs(len(groups), np.random.default_rng(seed)) - law.mean()) / law.std()
    return pd.DataFrame({"y": errors * np.sqrt(variances)[groups], "g": groups})


def advice(frame, methods=CHOICES, n_runs=2000):
    return frame.hetanova.compare("y", "g", methods, size=True, n_runs=n_runs)


def likeness_of(*groups):
    samples = Samples(np.concatenate(groups), np.array([len(group) for group in groups]))
    return FittedPopulation.of(samples.group_moments().standardized()[0], samples)


def test_advice_comes_from_the_design_and_not_from_the_means():
    frame = frame_of(a=np.arange(7) * 4, b=np.linspace(0, 4, 24), c=np.linspace(0, 3, 16))
    options = {"methods": ["classic", "cochran", "welch", "kruskal"], "size": True}
    table = frame.hetanova.compare("y", "g", **options)
    moments = frame.groupby("g")["y"].agg(["count", "var"]).to_numpy().T
    expected = ha.simulate(*moments, methods=options["methods"], rng=5).summary_frame()
    assert (abs(expected["rate"] - table["actual_size"]) < 3.5 * 2**0.5 * expected["se"]).all()
    assert table["holds_level"].tolist() == [False, False, True, False]
    assert table.index[table["recommended"]].tolist() == ["welch"]
    assert table["actual_size"].between(table["size_low"], table["size_high"]).all()

    moved = frame.assign(y=frame["y"] + 64 * (frame["g"] == "b"))
    advice = ["actual_size", "size_low", "size_high", "holds_level", "power", "recommended"]
    advice.append("shaped_size")
    pd.testing.assert_frame_equal(
        moved.hetanova.compare("y", "g", **options)[advice], table[advice]
    )


@pytest.mark.parametrize("name", ["chickwts", "InsectSprays", "morley"])
def test_a_slightly_liberal_test_does_not_win_on_power(name):
    table = dataset(name).hetanova.compare(
        "y", "g", ["welch", "satterthwaite", "generalized_f"], size=True
    )
    assert table.index[table["recommended"]].tolist() == ["welch"]


def test_advice_covers_every_test_that_applies():
    table = small().hetanova.compare("y", "g", size=True, n_runs=400)
    assert table[["actual_size", "shaped_size"]].notna().all(axis=None)
    assert table.columns[-3:].tolist() == ["recommended", "note", "shaped_size"]
    groups = random_groups(0).groupby("g")["y"]
    res = ha.HetANOVA.from_summary(groups.mean(), groups.var(), groups.count()).fit()
    table = res.compare(size=True, n_runs=400)
    assert table["actual_size"].isna().equals(table["pvalue"].isna())
    assert table["shaped_size"].isna().all()


@pytest.mark.parametrize(
    ("nobs", "variances", "failing"),
    [([15, 20, 30], [9, 4, 1], "welch"), ([10, 30, 30], [9, 1, 1], "mehrotra")],
)
def test_skew_is_heeded(nobs, variances, failing):
    """Simulated from the lognormal itself, these two tests have sizes of 0.14 and 0.15."""
    tables = pd.concat(
        advice(sample(nobs, variances, stats.lognorm(1), seed), [failing, "skew_adjusted"], 1500)
        for seed in range(8)
    )
    assert tables.loc[failing, "shaped_size"].mean() > 0.09
    assert not tables.loc[failing, "recommended"].any()
    assert tables.loc["skew_adjusted", "recommended"].sum() >= 6
    assert tables.loc[failing, "note"].str.contains("shaped like").sum() >= 4


@pytest.mark.parametrize("variance", [1e-3, 0.05, 1, 4])
def test_a_small_groups_lucky_variance_is_not_trusted(variance):
    res = ha.HetANOVA.from_summary([0, 0, 0], [variance, 1, 1], [3, 20, 20]).fit()
    table = res.compare(CHOICES[:4], size=True)
    assert table.index[table["recommended"]].tolist() == ["profile"]
    assert not table.loc[["classic", "welch"], "holds_level"].any()


def test_welch_is_not_recommended_in_the_very_samples_that_mislead_it():
    nobs, variances, rng = np.array([3, 20, 20]), np.array([4, 1, 1]), np.random.default_rng(0)
    misled = 0
    while misled < 6:
        means = rng.normal(0, np.sqrt(variances / nobs))
        drawn = variances * rng.chisquare(nobs - 1) / (nobs - 1)
        res = ha.HetANOVA.from_summary(means, drawn, nobs).fit()
        if res.omnibus.pvalue <= 0.05:
            misled += 1
            table = res.compare(["welch", "profile"], size=True, n_runs=6000)
            assert table["recommended"].tolist() == [False, True]


def test_without_a_recommendation_a_note_says_what_to_do():
    table = advice(sample([10, 30, 30], [9, 1, 1], stats.lognorm(1), 1), ["classic", "welch"])
    assert not table["recommended"].any()
    assert "name 'skew_adjusted' in methods=" in table.loc["welch", "note"]


@pytest.mark.parametrize("law", [stats.norm(), stats.uniform(), stats.expon(), stats.logistic()])
def test_the_fitted_shape_recovers_the_population(law):
    rng, shares = np.random.default_rng(0), np.array([0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98])
    likeness = likeness_of(*(scale * law.rvs(150, rng) for scale in range(1, 41)))
    expected = (law.ppf(shares) - law.mean()) / law.std()
    assert np.quantile(likeness.pools[0], shares) == close(expected, 0, abs=0.08)
    assert likeness.plainly_skewed == (law.dist.name == "expon")


def test_opposite_skews_and_counts_keep_their_shapes():
    rng = np.random.default_rng(0)
    likeness = likeness_of(rng.exponential(size=60), -rng.exponential(size=60), [0.0, 0, 0, 1] * 9)
    right, left, binary = (likeness.pools[owner] for owner in likeness.owners)
    assert stats.skew(right) > 1 > -1 > stats.skew(left)
    assert np.unique(binary) == close([-(3**-0.5), 3**0.5])


def test_large_groups_need_not_be_drawn_in_full():
    rng = np.random.default_rng(0)
    likeness = likeness_of(rng.lognormal(size=600), rng.lognormal(size=800))
    simulator, means = Simulator(methods_named("welch"), {}, 0.05, 0), []
    for population in (likeness, replace(likeness, most_rows=np.inf)):
        group_moments, _ = population.draw(6000, lambda _: rng)
        means.append((group_moments.means[:, 0], group_moments.variances[:, 0]))
    for short, full in zip(*means, strict=True):
        assert stats.ks_2samp(short, full).statistic < 0.04
    assert np.corrcoef(*means[0])[0, 1] == close(np.corrcoef(*means[1])[0, 1], 0, abs=0.03)
    assert simulator.rates(likeness, 2000).rate[0] == close(0.05, 0.3)


def test_groups_of_two_have_no_shape_to_go_by():
    table = advice(frame_of(a=[1, 2], b=[3, 7]), ["welch"], 10_000)
    assert table["shaped_size"].item() == close(table["actual_size"].item(), 0, abs=0.01)


def test_a_strict_level_gets_more_runs_or_is_refused():
    res = ha.HetANOVA.from_summary([0, 0], 1, [9, 9]).fit()
    table = res.compare("classic", size=True, alpha=5e-4)
    assert table["actual_size"].item() == close(5e-4, 0.3)
    with refused("simulate"):
        res.compare("classic", size=True, alpha=1e-8)
