"""The tests that have a closed form: identities, invariances and edge cases."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import hetanova as ha
from hetanova.arrays import Moments
from hetanova.oneway.methods import METHODS
from support import (
    ALL_METHODS,
    CLOSED_FORM,
    ON_MOMENTS,
    close,
    frame_of,
    moments_of,
    numbers,
    random_groups,
    refused,
    samples_of,
    small,
)  # fmt: skip

designs = st.builds(
    random_groups, st.integers(0, 10**6), st.lists(st.integers(3, 12), min_size=2, max_size=6)
)


def table_of(frame, methods=CLOSED_FORM):
    return frame.hetanova.compare("y", "g", methods).iloc[:, :4].to_numpy()


def test_every_method_has_an_accessor_method_that_runs_it():
    assert set(METHODS) == set(ALL_METHODS)
    for name in METHODS:
        test = getattr(small().hetanova, name)("y", "g")
        assert test == small().hetanova.anova("y", "g", name)
        assert test.method == name


@given(designs, st.floats(-1e3, 1e3), st.floats(1e-2, 1e3), st.sampled_from([-1, 1]))
def test_shift_and_scale_change_nothing(frame, shift, scale, sign):
    moved = frame.assign(y=shift + sign * scale * frame["y"])
    assert table_of(moved) == close(table_of(frame), 1e-6, abs=1e-25)


@given(designs, st.integers(0, 100))
def test_row_order_changes_nothing(frame, seed):
    assert table_of(frame.sample(frac=1, random_state=seed)) == close(table_of(frame))


@given(designs, st.permutations(range(6)))
def test_relabelling_changes_nothing(frame, order):
    # Satterthwaite's df depend on which group is last.
    methods = [name for name in CLOSED_FORM if name != "satterthwaite"]
    renamed = frame.assign(g=[order[int(label[1:])] for label in frame["g"]])
    assert table_of(renamed, methods) == close(table_of(frame, methods))


@given(st.integers(0, 10**6), st.tuples(st.integers(2, 30), st.integers(2, 30)))
def test_two_groups_give_welchs_t_test(seed, nobs):
    frame = random_groups(seed, nobs)
    t = stats.ttest_ind(*samples_of(frame), equal_var=False)
    for row in table_of(frame, ["welch", "satterthwaite", "kenward_roger", "anova_type"]):
        assert row == close([t.statistic**2, 1, t.df, t.pvalue])


@given(designs)
def test_agrees_with_scipy(frame):
    samples = samples_of(frame)
    assert tuple(frame.hetanova.classic("y", "g")) == close(tuple(stats.f_oneway(*samples)), 1e-8)
    expected = stats.alexandergovern(*samples)
    assert tuple(frame.hetanova.alexander_govern("y", "g")) == close(
        (expected.statistic, expected.pvalue), 1e-8
    )
    tied = frame.round(0)
    expected = tuple(stats.kruskal(*samples_of(tied)))
    assert tuple(tied.hetanova.kruskal("y", "g")) == close(expected, abs=1e-7)


@pytest.mark.parametrize("method", ON_MOMENTS)
def test_a_batch_equals_its_data_sets_one_by_one(method):
    rng = np.random.default_rng(0)
    nobs, means = rng.integers(3, 9, (2, 3, 4)).astype(float), rng.normal(size=(2, 3, 4))
    variances = rng.uniform(0.2, 4, (2, 3, 4))
    batch = METHODS[method].test(Moments(nobs, means, variances))
    for case in np.ndindex(2, 3):
        alone = ha.HetANOVA.from_summary(means[case], variances[case], nobs[case]).fit(method)
        assert (batch.statistic[case], batch.pvalue[case]) == close(tuple(alone.omnibus))


@given(designs)
def test_each_p_value_is_the_level_at_which_the_statistic_is_critical(frame):
    for method in CLOSED_FORM:
        test = frame.hetanova.anova("y", "g", method)
        if 1e-200 < test.pvalue < 0.99:
            assert test.critical_value(test.pvalue) == close(test.statistic, 1e-7)


@pytest.mark.parametrize("nobs", [(2, 2), (2, 2, 2, 2, 2), (3, 30, 4), (50,) * 12])
def test_james_critical_value_falls_as_alpha_grows(nobs):
    test = random_groups(1, nobs).hetanova.james("y", "g")
    critical = [test.critical_value(alpha) for alpha in np.geomspace(1e-12, 0.999, 300)]
    assert (np.diff(critical) < 0).all()


def test_kruskal_on_identical_groups_with_very_many_ties():
    values = np.tile(np.arange(1, 6), 20_000)
    test = ha.HetANOVA(np.tile(values, 3), np.repeat([0, 1, 2], len(values))).fit("kruskal")
    assert tuple(test.omnibus) == (0, 1)


def test_a_tiny_p_value_comes_from_the_tail():
    frame = frame_of(a=range(40), b=range(1000, 1040))
    expected = stats.ttest_ind(*samples_of(frame), equal_var=False).pvalue
    assert expected < 1e-120
    assert frame.hetanova.welch("y", "g").pvalue == close(expected)


@pytest.mark.parametrize("deltas", [(2, 1), (-1, -3), (0, 0)])
def test_adjusted_welch_is_welch_on_inflated_variances(deltas):
    frame = random_groups(3)
    nobs, means, variances = moments_of(frame)
    phi = (nobs + deltas[0]) / (nobs + deltas[1])
    expected = ha.HetANOVA.from_summary(means, phi * variances, nobs).fit().omnibus
    found = frame.hetanova.adjusted_welch("y", "g", deltas=deltas)
    assert numbers(found) == close(numbers(expected))


@pytest.mark.parametrize("trim", [0, 0.1, 0.25])
def test_trimmed_welch_is_yuens_test(trim):
    frame = random_groups(4, (13, 21))
    yuen = stats.ttest_ind(*samples_of(frame), equal_var=False, trim=trim)
    test = frame.hetanova.trimmed_welch("y", "g", trim=trim)
    assert tuple(test) == close((yuen.statistic**2, yuen.pvalue))


def test_a_hundred_thousand_groups():
    rng = np.random.default_rng(0)
    means, variances = rng.normal(0, 0.2, 100_000), rng.uniform(0.5, 2, 100_000)
    model = ha.HetANOVA.from_summary(means, variances, 25)
    q = (25 / variances * (means - np.average(means, weights=1 / variances)) ** 2).sum()
    assert model.fit("james").fvalue == close(q)
    table = model.fit().compare(ON_MOMENTS)
    assert table.index[table["pvalue"].isna()].tolist() == ["satterthwaite"]
    assert "2,000 groups" in table.loc["satterthwaite", "note"]


@pytest.mark.parametrize(
    ("method", "nobs", "is_liberal"),
    [
        ("welch", (5,) * 20, True),
        ("welch", (5,) * 3, False),
        ("welch", (40,) * 20, False),
        ("cochran", (5,) * 3, True),
        ("cochran", (200,) * 3, False),
        ("generalized_f", (5,) * 10, True),
    ],
)
def test_a_note_warns_of_a_liberal_test(method, nobs, is_liberal):
    notes = random_groups(0, nobs, effect=0).hetanova.anova("y", "g", method).notes
    assert any("liberal" in note for note in notes) == is_liberal


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("welsh", {}, "Did you mean 'welch'"),
        ("welch", {"trim": 0.1}, "belongs to 'trimmed_welch'"),
        ("trimmed_welch", {"trim": 0.5}, "below 0.5"),
        ("adjusted_welch", {"deltas": 2}, "two numbers"),
        ("adjusted_welch", {"deltas": (-1, -4)}, "more than 4 observations"),
        ("fiducial", {"rtol": 0.1, "n_resamples": 100}, "fixes the number"),
        ("fiducial", {"rng": "seed"}, "rng must be"),
    ],
)
def test_bad_options_are_refused(method, options, message):
    with refused(message):
        small().hetanova.anova("y", "g", method, **options)


def test_compare_runs_every_method():
    table = small().hetanova.compare("y", "g")
    assert set(table.index) == set(ALL_METHODS)
    for method, row in table.iterrows():
        assert row.iloc[:4].tolist() == close(numbers(small().hetanova.anova("y", "g", method)))


def test_compare_gives_the_reason_why_a_test_does_not_apply():
    table = frame_of(a=[1, 1, 1], b=[2, 4, 5], c=[3, 7, 9]).hetanova.compare("y", "g")
    assert "group 'a' is constant" in table.loc["welch", "note"]
    assert np.isnan(table.loc["welch", "pvalue"])
    assert table.loc[["classic", "kruskal", "brown_forsythe"], "pvalue"].notna().all()
    from_summaries = ha.HetANOVA.from_summary([1, 2], [1, 3], 5).fit().compare()
    assert "needs the individual rows" in from_summaries.loc["kruskal", "note"]


def test_compare_passes_over_a_slow_test_unless_it_is_named():
    frame = random_groups(0, (2000, 2000), effect=0)
    assert "Passed over" in frame.hetanova.compare("y", "g").loc["permutation", "note"]
    named = frame.hetanova.compare("y", "g", "permutation", n_resamples=99)
    assert 0 < named.loc["permutation", "pvalue"] <= 1


def test_describe_gives_each_groups_own_t_interval():
    table = small().hetanova.describe("y", "g", alpha=0.1)
    for (_, row), values in zip(table.iterrows(), samples_of(small()), strict=True):
        interval = stats.ttest_1samp(values, 0).confidence_interval(0.9)
        expected = [4, values.mean(), values.std(ddof=1), stats.sem(values), *interval]
        assert row.tolist() == close(expected)
    pd.testing.assert_frame_equal(
        small().hetanova.fit("y ~ g").groups, small().hetanova.describe("y", "g")
    )
