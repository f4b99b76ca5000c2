"""What a linear fit says of its test's size and power, and what "auto" chooses."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import hetanova as ha
from hetanova.diagnostic import Severity, with_code
from hetanova.diagnostics.linear_simulation import DenseModel
from hetanova.render.table import row_notes


def layout(sizes):
    rng, g = np.random.default_rng(0), np.repeat(np.arange(len(sizes)), sizes)
    b = np.concatenate([np.arange(size) for size in sizes])
    return pd.DataFrame(
        {"g": g, "b": b, "x": rng.normal(size=len(g)), "y": rng.normal(size=len(g))}
    )


def faults(res, row=0):
    return with_code(row_notes(res.anova_table())[row], "liberal", "low_power")


def dense(frame, formula, by):
    x = smf.ols(formula, frame).exog
    return DenseModel(x, np.eye(x.shape[1])[1 : frame.g.nunique()], by and frame[by].to_numpy())


@pytest.mark.parametrize(
    ("method", "by"),
    [(name, None) for name in ("classic", "welch", "bell_mccaffrey", "cochran", "anova_type")]
    + [(name, "g") for name in ("welch", "kenward_roger", "cochran")],
)
def test_the_simulated_tests_are_those_of_a_fit(method, by):
    frame = layout([6, 9, 12])
    found = dense(frame, "y ~ C(g) + x", by).pvalues(frame.y.to_numpy()[None], method)
    expected = frame.hetanova.fit("y ~ C(g) + x", method, variance_by=by).anova_table().pvalue
    assert_allclose(found, expected.iloc[0], 1e-4)


@pytest.mark.parametrize(
    ("sizes", "other", "method", "by", "code", "better"),
    [
        ([3] * 12, "x", "welch", None, "liberal", "anova_type"),
        ([3] * 10, "C(b)", "bell_mccaffrey", None, "low_power", "anova_type"),
        ([5] * 6, "C(b)", "welch", "g", "liberal", "kenward_roger"),
        ([2, 15, 15], "x", "welch", None, "liberal", None),
        ([2, 15, 15], "x", "kenward_roger", "g", "liberal", None),
        ([8, 8, 8], "x", "cochran", None, "liberal", "welch"),
    ],
)
def test_designs_at_which_a_test_fails_get_a_diagnostic(sizes, other, method, by, code, better):
    (found,) = faults(layout(sizes).hetanova.fit(f"y ~ C(g) + {other}", method, variance_by=by))
    assert (found.code, found.figures["better"]) == (code, better)


@pytest.mark.parametrize(
    ("other", "method", "by"),
    [("x", "welch", None), ("C(b)", "welch", None), ("C(b)", "kenward_roger", "g")],
)
def test_sound_designs_get_none(other, method, by):
    assert not faults(layout([10] * 3).hetanova.fit(f"y ~ C(g) + {other}", method, variance_by=by))


def test_outlying_covariates_are_named():
    (found,) = faults(layout([12, 12]).hetanova.fit("y ~ C(g) + C(g):I(np.exp(3 * x))"), 1)
    assert "outlying covariates" in found


def test_the_rate_is_that_of_the_design_and_warns():
    frame = layout([3] * 20)
    with pytest.warns(ha.ReliabilityWarning, match="'anova_type' holds its level"):
        res = frame.hetanova.fit("y ~ C(g) + x")
    noise, model = (
        np.random.default_rng(1).normal(size=(1500, 60)),
        dense(frame, "y ~ C(g) + x", None),
    )
    for fit in res, pickle.loads(pickle.dumps(res)):
        (found,) = faults(fit)
        assert found.severity == Severity.SEVERE
        assert abs(found.figures["size"] - (model.pvalues(noise, "welch") <= 0.05).mean()) < 0.05
    assert (model.pvalues(noise, "anova_type") <= 0.05).mean() <= 0.06


def test_a_design_too_large_to_simulate_gets_no_rate():
    (found,) = faults(layout([3] * 200).hetanova.fit("y ~ C(g) + x"))
    assert found.severity == Severity.SEVERE
    assert "%" not in found


@pytest.mark.parametrize(
    ("sizes", "other", "by", "chosen"),
    [
        ([10] * 3, "x", None, "welch"),
        ([2, 15, 15], "x", None, "welch"),
        ([3] * 20, "x", None, "anova_type"),
        ([3] * 300, "x", None, "anova_type"),
        ([4] * 4, "C(b)", None, "anova_type"),
        ([10] * 3, "x", "g", "kenward_roger"),
    ],
)
def test_auto_chooses_from_the_design_and_says_so(sizes, other, by, chosen):
    res = layout(sizes).hetanova.fit(f"y ~ C(g) + {other}", "auto", variance_by=by)
    assert res.omnibus.method == chosen
    for fit in res, pickle.loads(pickle.dumps(res)):
        (note,) = with_code(row_notes(fit.anova_table())[0], "auto")
        assert note.figures["method"] == chosen
