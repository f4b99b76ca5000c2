"""A screen says when its p-values cannot be trusted at the depth that it reaches."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hetanova as ha
from hetanova.diagnostics.tail_size import excess_at
from hetanova.oneway.methods import METHODS


def null_frame(nobs, n_columns, sds=1, gaps=0):
    rng, codes = np.random.default_rng(0), np.repeat(np.arange(len(nobs)), nobs)
    values = rng.normal(size=(len(codes), n_columns)) * np.broadcast_to(sds, len(nobs))[codes, None]
    values[rng.random(values.shape) < gaps] = np.nan
    return pd.DataFrame(values).assign(g=codes)


def screen(frame, method="welch", **options):
    return frame.hetanova.screen(list(frame.columns[:-1]), "g", method=method, **options)


def too_deep():
    return pytest.warns(ha.HetanovaWarning, match="liberal at the depth.*'profile'")


def test_a_small_group_among_ten_thousand_null_columns():
    frame = null_frame((5, 20, 20), 10_000)
    with too_deep() as caught:
        table = screen(frame)
    assert caught[0].filename == __file__
    assert table["reject"].any()
    assert table.loc[table["reject"], "note"].str.contains("'profile'").all()
    table = screen(frame, "profile")
    assert not table["reject"].any()
    assert table["note"].str.contains("not been peer reviewed").all()


@pytest.mark.parametrize("method", ["parametric_bootstrap", "calibrated", "trimmed_welch"])
def test_other_tests_fail_beside_a_small_group_too(method):
    with too_deep():
        screen(null_frame((4, 30), 200), method)


def test_the_warning_heeds_the_variances_that_the_columns_share():
    with too_deep():
        screen(null_frame((10, 20, 20), 500, sds=(2, 1, 1), gaps=0.05), "classic")
    screen(null_frame((10, 20, 20), 500, gaps=0.05), "classic")


def test_a_sound_or_shallow_screen_is_silent():
    assert (screen(null_frame((20, 20, 20), 5000))["note"] == "").all()
    screen(null_frame((5, 20, 20), 500), adjust=None)


def test_each_row_has_the_notes_of_its_single_test():
    frame = null_frame((4, 12, 12), 8, gaps=0.15)
    for method in ("welch", "classic", "kenward_roger", "kruskal"):
        for row in screen(frame, method).dropna(subset="pvalue").itertuples():
            assert row.note == " ".join(frame.hetanova.anova(row.response, "g", method).notes)
    assert screen(frame)["note"].str.contains("liberal").any()


@pytest.mark.parametrize("level", [1e-3, 1e-5, 1e-8])
@pytest.mark.parametrize("nobs", [(3, 3), (4, 20, 20), (6,) * 10])
def test_an_exact_test_has_its_nominal_size_at_any_depth(level, nobs):
    found = excess_at(
        level, METHODS["classic"], np.array([nobs], float), np.ones((1, len(nobs))), {}
    )
    assert abs(found.ratio - 1) < 3 * found.stderr < 1.5


def test_the_excess_of_the_pooled_t_test_is_known():
    # Beside a constant group, the pooled t is a multiple of a t on n - 1 df.
    n, m, level = 4, 10, 1e-4
    factor = np.sqrt((1 / n) / ((n - 1) / (n + m - 2) * (1 / n + 1 / m)))
    size = 2 * stats.t.sf(stats.t.isf(level / 2, n + m - 2) / factor, n - 1)
    found = excess_at(level, METHODS["classic"], np.array([[n, m]]), np.array([[1, 1e-12]]), {})
    assert abs(found.ratio - size / level) < 3 * found.stderr < size / level / 2


def lognormal_frame(nobs, n_columns, sds=1, gaps=0):
    frame = null_frame(nobs, n_columns, gaps=gaps)
    spreads = np.broadcast_to(sds, len(nobs))[frame["g"]]
    errors = np.exp(frame.drop(columns="g")) - np.exp(0.5)
    return errors.mul(spreads, axis=0).assign(g=frame["g"])


@pytest.mark.parametrize("method", ["welch", "profile"])
def test_skew_that_brings_false_discoveries_is_warned_of(method):
    frame = lognormal_frame((15, 20, 30), 1000, sds=(3, 2, 1), gaps=0.02)
    with pytest.warns(ha.HetanovaWarning, match="liberal.*skewed.*'skew_adjusted'"):
        table = screen(frame, method)
    assert table["reject"].sum() > 10
    assert table.loc[table["reject"], "note"].str.contains("skewed").all()


def test_the_test_for_skew_is_not_told_to_assume_normality():
    frame = lognormal_frame((10, 30, 30), 1000, sds=(3, 1, 1))
    assert not screen(frame, "skew_adjusted")["reject"].any()


def test_skew_that_equal_groups_cancel_is_not_warned_of():
    assert not screen(lognormal_frame((20, 20), 1000))["reject"].any()


def test_a_test_that_finds_nothing_at_this_depth_says_so():
    frame = null_frame((4, 4), 1000)
    frame.iloc[:4, :20] += 6
    with pytest.warns(ha.HetanovaWarning, match="almost no power at the depth.*'welch'"):
        assert screen(frame, "profile")["reject"].sum() < 3
    assert screen(frame)["reject"].sum() > 10


@pytest.mark.parametrize("method", ["welch", "auto"])
def test_a_screen_of_triplicates_is_told_of_the_test_that_finds_its_differences(method):
    frame = null_frame((3, 3, 3), 2000)
    frame.iloc[:3, :20] += 10
    with pytest.warns(ha.ReliabilityWarning, match="almost no power at the depth.*'moderated'"):
        assert screen(frame, method)["reject"].sum() < 5
    assert screen(frame, "moderated")["reject"][:20].sum() >= 15


def test_yes_or_no_responses_are_not_taken_for_long_tailed_ones():
    frame = null_frame((30, 60), 500)
    assert not screen((frame > 0.8).assign(g=frame["g"]))["reject"].any()
