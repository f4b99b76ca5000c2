"""Agreement with R, SciPy and the papers' worked examples."""

import json

import numpy as np
import pytest

from support import close, dataset, numbers, published, reference


def assert_matches(found, row):
    """Some peers compute p as 1 - cdf, hence the absolute tolerance."""
    assert found[:3] == close([row.statistic, row.df_num, row.df_denom], 1e-8)
    if not np.isnan(row.pvalue):
        assert found[3] == close(row.pvalue, 1e-8, abs=1e-11)


@pytest.mark.parametrize("row", reference("omnibus"))
def test_omnibus(row):
    test = getattr(dataset(row.dataset).hetanova, row.method)("y", "g")
    if row.method == "james":
        found = [test.statistic, test.critical_value(0.05), test.critical_value(0.01)]
        assert found == close([row.statistic, row.critical_05, row.critical_01], 1e-8)
    else:
        assert_matches(numbers(test), row)


@pytest.mark.parametrize("row", reference("contrasts"))
def test_contrasts(row):
    res = dataset(row.dataset).hetanova.fit("y ~ C(g)", row.method)
    assert_matches(numbers(res.contrast(json.loads(row.L))), row)


@pytest.mark.parametrize("row", reference("factorial"))
def test_factorial(row):
    table = dataset(row.dataset).hetanova.fit("y ~ C(a) * C(b)", row.method).anova_table(3)
    term = ":".join(f"C({name})" for name in row.term.split(":"))
    assert_matches(table.loc[term, ["statistic", "df_num", "df_denom", "pvalue"]].tolist(), row)


@pytest.mark.parametrize("row", reference("pairwise"))
def test_pairwise(row):
    table = dataset(row.dataset).hetanova.pairwise("y", "g", row.method).summary_frame()
    table = table.astype({"group1": str, "group2": str}).set_index(["group1", "group2"])
    found = table.loc[row.group1, row.group2]
    assert found["pvalue"] == close(row.pvalue, 0, abs=1e-6)
    for name in ("estimate", "se", "df", "ci_low", "ci_high"):
        if not np.isnan(getattr(row, name)):
            assert found[name] == close(getattr(row, name), 1e-6)


@pytest.mark.parametrize("row", reference("variance_tests"))
def test_variance_tests(row):
    table = dataset(row.dataset).hetanova.fit("y ~ C(g)").assumptions().variance_tests
    assert_matches(table.loc[row.method].tolist(), row)


def assert_within_simulation_error(test, printed):
    """Krishnamoorthy et al. (2007) took 100,000 draws and printed three decimals."""
    error = np.hypot(np.sqrt(test.pvalue * (1 - test.pvalue) / 100_000), test.mc_stderr)
    assert abs(test.pvalue - printed) <= 0.0005 + 4 * error


# Krishnamoorthy et al. (2007), Table 3. For ABDE they print .320 for Welch's p, a misprint.
@pytest.mark.parametrize(
    ("groups", "bootstrap", "generalized", "welch", "q", "critical"),
    [
        ("ABC", 0.380, 0.376, 0.378, 2.18, 7.91),
        ("ACE", 0.232, 0.184, 0.229, 4.23, 11.64),
        ("ACDE", 0.252, 0.163, 0.239, 6.07, 15.12),
        ("ABDE", 0.326, 0.270, 0.317, 4.71, 14.49),
        ("ABCDE", 0.326, 0.239, 0.310, 6.36, 16.97),
    ],
)
def test_weerahandi_example(groups, bootstrap, generalized, welch, q, critical):
    model = published("weerahandi", groups)
    james = model.fit("james").omnibus
    assert [james.statistic, james.critical_value()] == close([q, critical], 0, abs=0.005)
    assert model.fit().f_pvalue == close(welch, 0, abs=0.0005)
    assert_within_simulation_error(model.fit("parametric_bootstrap", rtol=0.002).omnibus, bootstrap)
    assert_within_simulation_error(model.fit("generalized_f", rtol=0.002).omnibus, generalized)


# Krishnamoorthy et al. (2007), Table 4: the first k laboratories.
@pytest.mark.parametrize(
    ("k", "bootstrap", "generalized", "welch", "q", "critical"),
    [
        (2, 0.154, 0.196, 0.173, 12.00, 29.39),
        (3, 0.310, 0.289, 0.268, 12.02, 55.90),
        (4, 0.147, 0.079, 0.085, 67.67, 71.26),
        (5, 0.189, 0.038, 0.078, 81.66, 92.53),
        (6, 0.243, 0.026, 0.080, 85.40, 112.3),
        (7, 0.182, 0.008, 0.035, 167.8, 127.6),
        (8, 0.037, 0.000, 0.001, 1497, 139.6),
        (9, 0.044, 0.000, 0.001, 1512, 156.4),
    ],
)
def test_apple_fibre_example(k, bootstrap, generalized, welch, q, critical):
    model = published("apple_fibre", map(str, range(1, k + 1)))
    james = model.fit("james").omnibus
    # Four digits are printed, and two of the statistics are cut off there, not rounded.
    assert james.statistic == close(q, 0, abs=10 ** (np.floor(np.log10(q)) - 3))
    assert float(f"{james.critical_value():.4g}") == critical
    assert model.fit().f_pvalue == close(welch, 0, abs=0.0005)
    assert_within_simulation_error(model.fit("parametric_bootstrap").omnibus, bootstrap)
    assert_within_simulation_error(model.fit("generalized_f").omnibus, generalized)


# Hartung et al. (2002), Table XVI and the sizes that follow it, from 10,000 runs.
ANGINA = {
    "classic": (0.41, 2.04, 0.084),
    "welch": (2.06, 2.13, 0.051),
    "adjusted_welch": (1.93, 2.13, 0.044),
    "brown_forsythe": (0.44, 2.11, 0.097),
    "mehrotra": (0.44, 2.71, 0.052),
    "asiribo_gurland": (0.44, 2.68, 0.053),
    "cochran": (15.17, 14.07, 0.080),
}


@pytest.mark.parametrize("method", ANGINA)
def test_angina_example(method):
    statistic, critical, size = ANGINA[method]
    res = published("angina_placebo").fit(method)
    assert [res.fvalue, res.omnibus.critical_value()] == close([statistic, critical], 0, abs=0.005)
    found = res.compare(method, size=True).loc[method]
    assert abs(found["actual_size"] - size) < 4 * np.sqrt(2 * size * (1 - size) / 10_000)
    assert found["holds_level"] == (size < 0.06)
