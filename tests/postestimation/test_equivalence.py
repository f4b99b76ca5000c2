"""The test of equivalence."""

import pickle

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats import oneway

import hetanova as ha
from support import close, dataset, random_groups, refused, samples_of, small


@pytest.mark.parametrize(("method", "use_var"), [("welch", "unequal"), ("classic", "equal")])
@pytest.mark.parametrize("margin_type", ["f2", "wellek"])
def test_it_is_never_bolder_than_statsmodels(method, use_var, margin_type):
    frame = random_groups(2, effect=0.1)
    ours = frame.hetanova.fit("y ~ g", method).equivalence(0.5, margin_type=margin_type)
    theirs = oneway.equivalence_oneway(
        samples_of(frame), 0.5, use_var=use_var, margin_type=margin_type
    )
    assert (ours.statistic, *ours.df) == close((theirs.statistic, *theirs.df))
    assert ours.pvalue >= theirs.pvalue * (1 - 1e-9)


@pytest.mark.parametrize(("margin_type", "noncentrality"), [("f2", 36 * 0.5), ("wellek", 9 * 0.25)])
def test_the_pooled_test_is_the_noncentral_f(margin_type, noncentrality):
    # statsmodels has the same definition, but only five digits of it under SciPy 1.11.
    res = random_groups(2, effect=0.1).hetanova.fit("y ~ g", "classic")
    ours, terms = res.equivalence(0.5, margin_type=margin_type), np.arange(200)

    def below(f):
        weights = stats.poisson.pmf(terms, noncentrality / 2)
        return weights @ stats.beta.cdf(3 * f / (3 * f + 32), 1.5 + terms, 16)

    assert [ours.pvalue, 0.05] == close([below(ours.statistic), below(ours.crit_f)])
    assert ours.power_zero == close(stats.f.cdf(ours.crit_f, 3, 32))


def test_it_reports_the_f2_of_effect_size():
    res = dataset("InsectSprays").hetanova.fit("y ~ g")
    f2 = res.effect_size().loc["f2", "estimate"]
    assert f2 == pytest.approx(2.73, abs=0.005)
    assert res.equivalence(1).effectsize == close(f2)
    assert res.equivalence(1, margin_type="wellek").effectsize == close(6 * f2)


@pytest.mark.parametrize("method", ["welch", "classic", "trimmed_welch"])
def test_the_critical_values_agree_with_the_p_value(method):
    res = random_groups(3, (12, 30, 40), effect=0.2).hetanova.fit("y ~ g", method)
    edge = res.equivalence(0.3, alpha=res.equivalence(0.3).pvalue)
    assert (edge.crit_f, edge.crit_es) == close((edge.statistic, edge.effectsize), 1e-6)


def test_it_reads_well_and_is_stored():
    frame = small()
    frame.loc[0, "y"] = np.nan
    result = frame.hetanova.fit("y ~ g", "kruskal").equivalence(0.25)
    assert "were not shown to be equivalent" in result.report()
    assert "1 row with missing values" in result.report()
    assert "'kruskal' compares ranks" in " ".join(str(result).split())
    assert tuple(result) == result.tuple == (result.f_stat, result.pvalue)
    assert pickle.loads(pickle.dumps(result)) == result


def test_refusals():
    with refused("margin must be a positive"):
        small().hetanova.fit("y ~ g").equivalence(-1)
    with refused("group 0 is constant"):
        ha.HetANOVA.from_summary([1, 2, 3], [0, 1, 1], 5).fit("mehrotra").equivalence(0.1)
