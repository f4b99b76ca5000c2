"""AssumptionsResult: how unequal the variances are, and how normal the groups look."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from hetanova.arrays import Array, GroupMoments, Samples
from hetanova.data.groupstats import require_sizes
from hetanova.design.factorial import subsets
from hetanova.design.multivariate import RepeatedDesign
from hetanova.diagnostic import Diagnostic, Severity
from hetanova.fits.fit import Fit
from hetanova.inference.thin_groups import EACH_VARIANCE
from hetanova.multivariate.covariance_tests import CovarianceTest, box_m, mauchly
from hetanova.render import apa
from hetanova.render.apa_table import table_of
from hetanova.render.document import Report, Summarized
from hetanova.render.grid import label_text
from hetanova.render.table import described
from hetanova.storage import Stored

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

_SHAPE_LEVEL, _MOST_NAMED = 0.05, 5
_CHI_SQUARE = "\N{GREEK SMALL LETTER CHI}²"
_VARIANCE_TESTS = {
    "levene": ("Levene's test (about the medians)", "F"),
    "bartlett": ("Bartlett's test", _CHI_SQUARE),
    "fligner": ("The Fligner-Killeen test", _CHI_SQUARE),
}
_ROYSTON_TAILS = (
    (-3.582633, 5.682633, -1.752461, -0.293762, 0.042981, 0),
    (-2.706056, 4.434685, -2.071190, -0.147981, 0.221157, 0),
)
_NEEDS_ROWS = "Needs the individual rows."
_SPHERICAL = Diagnostic(
    "spherical", "With two levels there is only one difference, so sphericity needs no test."
)
_ADVICE = (
    "These checks describe the data. Do not let them choose the test: pre-testing distorts its "
    "level. For groups without covariates or blocks, compare(size=True) measures each test."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AssumptionsResult(Stored, Summarized, tag="assumptions"):
    """Checks of equal variances and of normality. They inform; they never choose the test.

    Attributes
    ----------
    variance_tests : DataFrame
        Rows "levene" (about the medians), "bartlett" and "fligner", with `statistic`, `df_num`,
        `df_denom`, `pvalue` and `note`. Repeated measures and MANOVA have instead "mauchly", for
        each term within subjects that has several df, and "box_m", if there are several groups.
        With several factors within subjects the term is named, as in "mauchly time". The
        `statistic` is W or M, `chi2` its transform, and `epsilon` Greenhouse and Geisser's.
    variance_ratio : float
        The largest variance over the smallest; NaN for repeated measures and MANOVA.
    groups : DataFrame
        Each group's `nobs`, `sd`, `skewness` (the moment coefficient, as in SciPy), and the
        `statistic` and `pvalue` of its Shapiro-Wilk test, with a `note`.

    Examples
    --------
    >>> import hetanova as ha
    >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
    >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
    >>> round(res.assumptions().variance_ratio, 1)
    9.0
    """

    variance_tests: pd.DataFrame
    variance_ratio: float
    groups: pd.DataFrame
    _n_dropped: int = 0
    _notes: tuple[str, ...] = ()

    def report(self) -> str:
        """Write the checks in APA style.

        Returns
        -------
        str
            A paragraph on the variances, with Levene's test (Bartlett's if there are no rows),
            and on the groups' shapes.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> res.assumptions().report()[:49]
        'The largest variance was 9.00 times the smallest.'
        """
        sentences = [*_on_variances(self), *_on_shapes(self.groups)]
        return apa.paragraph(*sentences, n_dropped=self._n_dropped, notes=self._notes)

    def summary(self) -> Summary:
        """Summarize the checks.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            It prints as text, and has `as_html`, `as_latex` and `as_csv`.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> "levene" in res.assumptions().summary().as_text()
        True
        """
        shapiro = {"statistic": "Shapiro-Wilk W", "pvalue": "Shapiro-Wilk p"}
        tables = [self.variance_tests, self.groups.rename(columns=shapiro)]
        tables = [t if t["note"].any() else t.drop(columns="note") for t in tables if len(t)]
        tables = [table.dropna(axis=1, how="all") if "chi2" in table else table for table in tables]
        facts = {
            "Cells" if "chi2" in self.variance_tests else "Groups": len(self.groups),
            "Largest variance over smallest": None
            if np.isnan(self.variance_ratio)
            else self.variance_ratio,
            "Dropped rows": self._n_dropped or None,
        }
        return Report("Assumption checks", facts, tables, [*self._notes, _ADVICE]).summary()


def _on_variances(checks: AssumptionsResult) -> list[str]:
    ratio, tests = checks.variance_ratio, checks.variance_tests.dropna(subset="pvalue")
    if "chi2" in tests:
        return [_on_covariances(name, test) for name, test in checks.variance_tests.iterrows()]
    sentences = []
    if np.isfinite(ratio):
        sentences.append(f"The largest variance was {apa.number(ratio)} times the smallest.")
    elif (checks.groups["sd"] == 0).any():
        sentences.append("At least one group did not vary.")
    if tests.empty:
        return [*sentences, "Equality of the variances could not be tested."]
    test = tests.iloc[0]
    title, symbol = _VARIANCE_TESTS[test.name]
    figure = apa.statistic(symbol, test["statistic"], test["df_num"], test["df_denom"])
    return [*sentences, f"{title} gave {figure}, {apa.p_value(test['pvalue'])}."]


def _on_covariances(name: str, test: pd.Series) -> str:
    title, symbol = "Box's test of equal covariance matrices", "M"
    if name != "box_m":
        term = name.removeprefix("mauchly").strip()
        title, symbol = f"Mauchly's test of sphericity{f' for {term}' * bool(term)}", "W"
    if np.isnan(test["pvalue"]):
        return f"{title} could not be made."
    figures = (
        apa.statistic(symbol, test["statistic"]),
        apa.statistic(_CHI_SQUARE, test["chi2"], test["df_num"]),
    )
    return f"{title} gave {', '.join(figures)}, {apa.p_value(test['pvalue'])}."


def _on_shapes(groups: pd.DataFrame) -> list[str]:
    tested = groups.dropna(subset="pvalue")
    if tested.empty:
        return ["Normality could not be tested."]
    low, high = (apa.number(end) for end in tested["skewness"].agg(["min", "max"]))
    skew = f"Skewness ranged from {low} to {high}." if low != high else f"Skewness was {low}."
    unusual = tested[tested["pvalue"] <= _SHAPE_LEVEL].sort_values("pvalue")
    named = [
        f"{label_text(label)} ({apa.statistic('W', row.statistic)}, {apa.p_value(row.pvalue)})"
        for label, row in unusual.iloc[:_MOST_NAMED].iterrows()
    ]
    found = f"{len(unusual) or 'none'} of {apa.count(len(tested), 'group')}"
    which = f"{', among them' if len(unusual) > len(named) else ':'} {apa.series(named)}"
    sentences = [
        skew,
        f"Shapiro-Wilk tests, each at the {apa.level(_SHAPE_LEVEL)} level, found a departure from "
        f"normality in {found}{which if named else ''}.",
    ]
    if untested := len(groups) - len(tested):
        sentences.append(f"Normality could not be tested in {apa.count(untested, 'other group')}.")
    return sentences


@table_of.register
def _(checks: AssumptionsResult) -> pd.DataFrame:
    return described(
        checks.groups.copy(),
        caption="Spread and shape of each group",
        headings={"statistic": "Shapiro-Wilk W"},
        notes=[*_on_variances(checks), *checks._notes],
        n_dropped=checks._n_dropped,
    )


class _Checked(NamedTuple):
    """What is checked. `obstacle` says why the variances cannot be compared, if they cannot."""

    group_moments: GroupMoments
    samples: Samples | None
    index: pd.Index
    obstacle: str = ""
    notes: tuple[str, ...] = ()


def _groups_of(fit: Fit) -> _Checked:
    dataset = fit.dataset
    require_sizes(dataset.group_moments, "assumptions()")
    if fit.groups is None and not isinstance(fit.design, RepeatedDesign):
        return _residual_groups(fit)
    samples = dataset.rows("assumptions()").samples if dataset.has_rows else None
    return _Checked(dataset.group_moments, samples, dataset.grouping.index())


def _residual_groups(fit: Fit) -> _Checked:
    """Sort the residuals by the factors that have variances of their own.

    Where those groups are too small to show a spread, as with blocks, the first factor serves.
    """
    rows = fit.dataset.rows("assumptions()")
    grouping, codes = rows.grouping, rows.codes
    index, by = pd.Index(["all rows"]), ""
    if grouping.factors:
        named = fit.regression.variances().index.names
        factors = [p for p, name in enumerate(grouping.names) if name in named]
        places, margin = grouping.margin(factors or list(range(len(grouping.factors))))
        if np.median(np.bincount(places, rows.nobs)) < 3:
            places, margin = grouping.margin([0])
        codes, index, by = places[codes], margin.index(), f", by {margin.title}"
    residuals = fit.regression.residuals().to_numpy()
    samples = Samples(residuals[np.argsort(codes, kind="stable")], np.bincount(codes))
    note = Diagnostic(
        "residual_checks",
        f"These are checks of the residuals{by}. Residuals vary a little less than the errors do "
        "and are not quite independent, so the p-values are approximate.",
    )
    if fit.estimation.clusters:
        note = Diagnostic(
            "correlated_checks",
            f"These are checks of the residuals{by}. Their p-values take the rows as independent, "
            "which in this model they are not, so they may be much too small.",
            Severity.CAUTION,
        )
    obstacle = "" if len(index) > 1 else "Needs a factor in the formula."
    return _Checked(samples.group_moments(), samples, index, obstacle, (note,))


@np.errstate(all="ignore")
def check_assumptions(fit: Fit) -> AssumptionsResult:
    """Run every check that the data allow."""
    group_moments, samples, index, obstacle, notes = _groups_of(fit)
    # Division by a power of two is exact, so tied deviations stay tied.
    pieces = (
        None if samples is None else [piece / group_moments.scale for piece in samples.pieces()]
    )
    columns = ["statistic", "df_num", "df_denom", "pvalue", "note"]
    if isinstance(fit.design, RepeatedDesign):
        tests, columns = _covariance_tests(fit.design), [*columns, "chi2", "epsilon"]
        notes += (_SPHERICAL,) * (set(fit.design.within_shape) == {2})
    elif obstacle:
        tests = {name: {"note": obstacle} for name in _VARIANCE_TESTS}
    else:
        tests = {
            "levene": _spread_test(scipy.stats.levene, pieces, (group_moments.nobs - 1).sum()),
            "bartlett": _bartlett(group_moments, index.tolist()),
            "fligner": _spread_test(scipy.stats.fligner, pieces, np.nan),
        }
    shapes = list(map(_shape, pieces)) if pieces else [{"note": _NEEDS_ROWS}] * len(index)
    variance_tests = pd.DataFrame(list(tests.values()), pd.Index(tests, name="method"), columns)
    groups = pd.DataFrame(shapes, index, ["skewness", "statistic", "pvalue", "note"])
    groups.insert(0, "sd", group_moments.sds)
    groups.insert(0, "nobs", group_moments.nobs.astype(np.int64))
    known = group_moments.variances[group_moments.nobs > 1]
    comparable = len(known) > 1 and not obstacle and "chi2" not in columns
    return AssumptionsResult(
        variance_tests=variance_tests,
        variance_ratio=float(known.max() / known.min()) if comparable else np.nan,
        groups=groups,
        _n_dropped=fit.counts.n_dropped,
        _notes=(*fit.dataset.notes(), *notes),
    )


def _covariance_tests(design: RepeatedDesign) -> dict[str, dict[str, Any]]:
    """Test the sphericity of each term within subjects, and that the groups share one matrix."""
    df = design.dataset.group_moments.nobs[:: design.shape[1]] - 1
    roots, levels = design.sample.roots, dict(zip(design.within, design.within_shape, strict=True))
    found: dict[str, CovarianceTest | None] = {}
    for term in subsets(design.within):
        # Below the mean, the rows of Helmert's matrix are orthonormal contrasts.
        parts = [
            np.split(scipy.linalg.helmert(n, full=True), [1])[p in term] for p, n in levels.items()
        ]
        contrasts = np.ones((1, 1))
        for part in parts:
            contrasts = np.kron(contrasts, part)
        if len(contrasts) > 1:
            name = ":".join(str(design.grouping.names[position]) for position in term)
            found[f"mauchly {name}" if len(levels) > 1 else "mauchly"] = mauchly(
                roots @ contrasts.T, df
            )
    if len(df) > 1:
        found["box_m"] = box_m(roots, df)
    singular = "Needs more subjects than measurements, of which none follows from the others."
    return {
        name: {"note": singular} if test is None else test._asdict() | {"note": ""}
        for name, test in found.items()
    }


def _spread_test(test: Any, pieces: list[Array] | None, df_denom: float) -> dict[str, Any]:
    if pieces is None:
        return {"note": _NEEDS_ROWS}
    if min(map(len, pieces)) < 2 or max(map(len, pieces)) < 3:
        return {"note": "Needs two rows in every group, and three in some."}
    statistic, pvalue = test(*pieces, center="median")
    if not np.isfinite(statistic):
        return {"note": "The distances from the medians do not vary within groups."}
    df = {"df_num": len(pieces) - 1.0, "df_denom": df_denom}
    return {"statistic": statistic, "pvalue": pvalue, "note": ""} | df


def _bartlett(group_moments: GroupMoments, labels: list[Any]) -> dict[str, Any]:
    """Bartlett (1937), written out because SciPy's cannot start from summaries."""
    if not EACH_VARIANCE.met(group_moments):
        reason = EACH_VARIANCE.obstacle(group_moments, labels)
        return {"note": f"Not defined: {reason}."}
    moments, _ = group_moments.standardized()
    df, df_num = moments.df, moments.n_groups - 1.0
    correction = 1 + ((1 / df).sum() - 1 / df.sum()) / (3 * df_num)
    statistic = max(df @ np.log(moments.pooled().variances / moments.variances), 0) / correction
    pvalue = scipy.special.chdtrc(df_num, statistic)
    return {"statistic": statistic, "df_num": df_num, "pvalue": pvalue, "note": ""}


def _shape(values: Array) -> dict[str, Any]:
    if len(values) < 3 or np.ptp(values) == 0:
        return {"note": "Needs three rows that are not all equal."}
    values = (values - values[0]) / np.ptp(values)
    is_large = len(values) > 5000
    statistic, pvalue = map(float, (_royston if is_large else scipy.stats.shapiro)(values))
    note = "The p-value is rough above 5,000 rows." * is_large
    skewness = scipy.stats.skew(values)
    return {"skewness": skewness, "statistic": statistic, "pvalue": pvalue, "note": note}


def _royston(values: Array) -> tuple[float, float]:
    """The Shapiro-Wilk test as Royston (1992) gives it. SciPy's warns above 5,000 rows."""
    n = len(values)
    scores = scipy.special.ndtri((np.arange(1, n + 1) - 0.375) / (n + 0.25))
    weights = scores / np.linalg.norm(scores)
    tails = weights[[-2, -1]] + [np.polyval(series, n**-0.5) for series in _ROYSTON_TAILS]
    weights *= np.sqrt((1 - 2 * tails @ tails) / (weights[2:-2] @ weights[2:-2]))
    weights[[-2, -1]], weights[[1, 0]] = tails, -tails
    w = (weights @ np.sort(values)) ** 2 / (n * values.var())
    mean = np.polyval([0.0038915, -0.083751, -0.31082, -1.5861], np.log(n))
    sd = np.exp(np.polyval([0.0030302, -0.082676, -0.4803], np.log(n)))
    return w, scipy.special.ndtr((mean - np.log1p(-w)) / sd)
