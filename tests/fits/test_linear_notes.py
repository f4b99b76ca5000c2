"""The notes of a linear fit's summary on the spread and the skew of its residuals."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy
import statsmodels.api as sm

import hetanova as ha
from hetanova.diagnostics.linear_residuals import uneven_spread

REML = {"method": "kenward_roger", "variance_by": "g"}


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    columns = {"g": [*"abc"] * 30, "b": np.repeat([*"uv"], 45), "x": rng.lognormal(size=90)}
    frame = pd.DataFrame(columns | {"e": rng.normal(size=90), "tail": rng.exponential(size=90)})
    return frame.assign(sd=frame["g"].map({"a": 1, "b": 2, "c": 6}))


def summary(frame, response, **options):
    res = frame.eval(f"y = {response}").hetanova.fit("y ~ g + b + x", **options)
    return " ".join(str(res.summary()).split())


@pytest.mark.parametrize(
    ("response", "options", "name"),
    [
        ("e * x", REML, "x"),
        ("e * sd", REML | {"variance_by": "b"}, "g"),
        ("e * sd", {"method": "classic"}, "g"),
        ("1e9 + e * sd", {"method": "classic"}, "g"),
    ],
)
def test_a_spread_that_the_fit_ignores_is_named(frame, response, options, name):
    assert f"residuals changes with {name!r}, but" in summary(frame, response, **options)


@pytest.mark.parametrize(
    ("response", "options"), [("e * sd", REML), ("e * x", {}), ("e", {"method": "classic"})]
)
def test_a_spread_that_the_fit_allows_has_no_note(frame, response, options):
    assert "spread of the residuals" not in summary(frame, response, **options)


@pytest.mark.parametrize("options", [{}, REML])
def test_skew_is_told_with_its_side(frame, options):
    assert "skewed to the right" in summary(frame, "tail * sd", **options)
    assert "skewed to the left" in summary(frame, "-tail * sd", **options)
    assert "skewed" not in summary(frame, "e * sd", **options)


def test_a_regression_reports_skew(frame):
    assert "skewed to the right" in frame.hetanova.fit("tail ~ x").report()


def test_the_check_agrees_with_a_regression_of_absolute_residuals():
    rng, outcomes = np.random.default_rng(1), set()
    for _ in range(20):
        x = rng.normal(size=(60, 1))
        residuals = rng.normal(0, np.exp(0.3 * x[:, 0]))
        share = sm.OLS(np.abs(residuals), sm.add_constant(x)).fit().rsquared
        expected = scipy.stats.chi2.sf(58 * share, 1) < 0.02
        assert bool(uneven_spread(residuals, np.zeros(60, int), 58, {}, {"x": x})) == expected
        outcomes.add(expected)
    assert len(outcomes) == 2


def test_a_slight_change_of_spread_in_many_rows_has_no_note():
    levels = np.arange(100_000) % 2
    residuals = np.random.default_rng(2).normal(0, 1 + 0.1 * levels)
    assert not uneven_spread(residuals, 0 * levels, 99_998, {"b": levels}, {})


@pytest.mark.parametrize("remove_data", [False, True])
def test_a_saved_fit_with_groups_outside_its_formula_has_a_summary(frame, tmp_path, remove_data):
    frame.hetanova.fit("e ~ b + x", **REML).save(tmp_path / "fit", remove_data)
    assert "REML" in str(ha.HetANOVAResults.load(tmp_path / "fit").summary())


def test_a_variance_at_zero_is_not_taken_for_skew():
    frame = pd.DataFrame({"g": [*"abcd"] * 6, "b": np.repeat([*"uvwxyz"], 4)})
    rng, at_zero = np.random.default_rng(3), 0
    for _ in range(12):
        frame["y"] = rng.normal(0, [1, 1.5, 2, 3] * 6)
        text = " ".join(str(frame.hetanova.fit("y ~ g + b", **REML).summary()).split())
        at_zero += "variance at zero" in text
        assert "skewed" not in text
    assert at_zero


def test_a_row_that_is_fitted_exactly_is_placed_in_its_group(frame):
    frame["spike"] = 1.5 * (frame.index == 4)
    with pytest.raises(ha.HetanovaError, match="cannot be estimated, in 'b'"):
        frame.hetanova.fit("e ~ g + spike")


def test_a_reopened_fit_keeps_its_diagnostics_on_the_residuals(frame):
    res = frame.eval("y = tail * x").hetanova.fit("y ~ g + b + x", **REML)
    text = " ".join(str(pickle.loads(pickle.dumps(res)).summary()).split())
    assert "residuals changes with 'x'" in text
    assert "skewed to the right" in text
