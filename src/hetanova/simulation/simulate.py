"""simulate: the size or power of each test at a given design."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hetanova.arguments import Seed, check_choice, listing
from hetanova.arrays import Array
from hetanova.diagnostic import Diagnostic, Severity
from hetanova.diagnostics.advice import auto_method, methods_named
from hetanova.oneway.methods import METHODS
from hetanova.render.document import Report, Summarized
from hetanova.simulation.engine import LEVELS, Rates, Simulator
from hetanova.simulation.study import holds, numbers_text, read_study
from hetanova.simulation.wording import method_notes, simulation_report
from hetanova.storage import Stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary

_Z = 1.959963984540054
_MOST_SEARCHED_GROUPS = 6


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SimulationResult(Stored, Summarized, tag="simulation"):
    """How often each test rejected: its size if the means were equal, else its power.

    Attributes
    ----------
    alpha : float
        The nominal level.
    n_runs : int
        The number of experiments.
    notes : tuple of str
        What to know before relying on the rates, such as the methods that were passed over.

    Examples
    --------
    >>> import hetanova as ha
    >>> sizes = ha.simulate([5, 10, 20], [9, 4, 1], methods=["classic", "welch"])
    >>> (sizes.summary_frame()["rate"] > 0.1).to_dict()
    {'classic': True, 'welch': False}
    """

    alpha: float
    n_runs: int
    notes: tuple[str, ...]
    _frame: pd.DataFrame
    _levels: Array
    _curves: Array
    _facts: dict[str, Any]

    def summary_frame(self) -> pd.DataFrame:
        """Give one row per method.

        Returns
        -------
        DataFrame
            The `rate` of rejection, its standard error `se`, its 95% interval `ci_low` to
            `ci_high`, and the share of experiments in which the test was `undefined`, which
            count as not rejecting.

        Examples
        --------
        >>> import hetanova as ha
        >>> list(ha.simulate([5, 5], [1, 4], methods="welch").summary_frame())
        ['rate', 'se', 'ci_low', 'ci_high', 'undefined']
        """
        return self._frame.copy()

    def summary(self) -> Summary:
        """Summarize the design and the rates.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            The design, the table of rates and the notes.

        Examples
        --------
        >>> import hetanova as ha
        >>> "welch" in ha.simulate([5, 5], [1, 4], methods="welch").summary().as_text()
        True
        """
        facts = self._facts | {"Nominal alpha": self.alpha, "Runs": self.n_runs}
        return Report("Simulated rejection rates", facts, [self._frame], self.notes).summary()

    def report(self) -> str:
        """Describe the simulation and its rates in a paragraph for a paper.

        Returns
        -------
        str
            The design, each test's rate with its 95% interval, and the notes.

        Examples
        --------
        >>> import hetanova as ha
        >>> ha.simulate([5, 5], [1, 4], methods="welch").report()[:52]
        'We simulated 10,000 experiments with group sizes of '
        """
        return simulation_report(
            self._facts, self._frame, self.n_runs, self.alpha, self._is_null, self.notes
        )

    def plot(self, *, methods: str | Iterable[str] | None = None, ax: Axes | None = None) -> Axes:
        """Draw the p-values against their distribution function, as Volaufova (2009) does.

        With equal means an accurate test follows the diagonal, and a liberal one runs below it.

        Parameters
        ----------
        methods : str or list of str, optional
            Which of the simulated methods to draw; by default, all.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import hetanova as ha
        >>> ax = ha.simulate([3, 5, 7], [7, 3, 1], methods=["classic", "welch"]).plot()
        """
        from hetanova.render.plots.curves import plot_accuracy

        curves = pd.DataFrame(self._curves.T, self._levels, self._frame.index)
        if methods is not None:
            names = [method.name for method in methods_named(methods)]
            for name in names:
                check_choice("methods", name, curves.columns)
            curves = curves[names]
        return plot_accuracy(curves, self._is_null, ax)

    @property
    def _is_null(self) -> bool:
        return self._facts.get("Hypothesis is", self._facts["Means"]) in ("true", "equal")


def simulate(
    nobs: Any,
    variances: Any = None,
    means: Any = None,
    methods: str | Iterable[str] | None = None,
    distribution: Any = "normal",
    alpha: float = 0.05,
    n_runs: int = 10_000,
    size_adjusted: bool = False,
    rng: Seed = None,
    *,
    n_jobs: int = 1,
    progress: bool = True,
    sds: Any = None,
    contrast: Any = None,
    term: str | None = None,
    alternative: str = "two-sided",
    **options: Any,
) -> SimulationResult:
    """Measure how often each test rejects at a given design.

    Parameters
    ----------
    nobs, variances : array_like
        Each group's size and true variance. A single number stands for every group. Dicts and
        Series are paired by their labels.
    means : array_like, optional
        The true means. By default they are equal, so the rates are sizes.
    methods : str or list of str, optional
        By default, every test that is quick at this design. "auto" may be named too.
    distribution : {"normal", "chi2", "lognormal", "t"} or SciPy distribution
        The shape of the errors, standardized to each group's variance. "chi2" has half the
        variance as its df (Hartung et al. 2002), "lognormal" has shape 1, and "t" has 5 df.
    alpha : float
        The nominal level.
    n_runs : int
        The number of experiments.
    size_adjusted : bool
        Reject beyond the statistic's simulated null quantile, so that liberal tests gain no
        power from their excess size. James' and the simulated tests use their p-value's.
    rng : int or numpy.random.Generator, optional
        The random stream; by default, a fixed one.
    n_jobs : int
        The number of processes, or -1 for all cores. It does not change the numbers.
    progress : bool
        Whether a long run shows a progress bar.
    sds : array_like, optional
        The true standard deviations, in place of `variances`.
    contrast : str, dict or array_like, optional
        Test this in place of equal means: weights that add up to zero, as in a fit's `contrast`.
        A string such as ``"high - low"`` or a dict uses the labels of `means`.
    term : str, optional
        Test one term of a factorial design, such as ``"dose"`` or ``"dose:sex"``, with every
        cell counting equally (type III). `means` is then a DataFrame whose index and columns are
        named after the two factors, or a Series with a MultiIndex. With `contrast`, the factor
        whose levels are compared.
    alternative : {"two-sided", "greater", "less"}
        For one contrast: whether to look for any difference, or only for one above or below.
    **options
        Options of the methods, such as `trim`; `n_resamples` caps the inner draws (4,999).

    Returns
    -------
    SimulationResult
        How often each test rejected, with the simulation's own uncertainty.

    Examples
    --------
    >>> import hetanova as ha
    >>> result = ha.simulate([10, 10, 10], [1, 4, 9], means=[0, 1, 3], methods="welch")
    >>> round(float(result.summary_frame().loc["welch", "rate"]), 1)
    0.7
    """
    population, hypothesis, _, facts = read_study(
        nobs, means, variances, sds, distribution, contrast, term, alternative
    )
    notes: list[str] = []
    if methods is None:
        able = [method for method in METHODS.values() if not hypothesis or hypothesis.suits(method)]
        quick = population.quick_methods(able)
        if hypothesis is not None:
            # With a contrast, a simulated test has to take the experiments one at a time.
            many = len(population.nobs) > _MOST_SEARCHED_GROUPS
            quick = [method for method in quick if not (method.batch or (method.searches and many))]
        methods = [method.name for method in quick]
        if slow := [method.name for method in able if method.name not in methods]:
            text = f"Passed over as slow at this design, unless named: {listing(slow, 20)}."
            notes.append(Diagnostic("passed_over", text))
    chosen = methods_named(methods)
    simulator = Simulator(chosen, options, alpha, rng, n_jobs, progress, hypothesis)
    rates = simulator.rates(population, n_runs, size_adjusted)
    index = pd.Index([method.name for method in chosen], name="method")
    is_null = holds(population, hypothesis)
    facts = {"Group sizes": numbers_text(population.nobs.astype(int)), **facts}
    if hypothesis is not None:
        facts["Hypothesis is"] = "true" if is_null else "false"
    facts["Size-adjusted"] = "yes" if size_adjusted else None
    if is_null and alpha * n_runs < 10:
        text = (
            f"Only {alpha * n_runs:.2g} of the runs should reject at this level, which is too few "
            f"to judge a size. Raise n_runs to {100 / alpha:,.0f}."
        )
        notes.append(Diagnostic("few_runs", text, Severity.CAUTION))
    if "auto" in index:
        notes.append(auto_method(population.nobs, hypothesis.contrast if hypothesis else None)[1])
    notes += method_notes(chosen, population, is_null)
    return SimulationResult(
        alpha=alpha,
        n_runs=int(n_runs),
        notes=tuple(notes),
        _frame=pd.DataFrame(rate_columns(rates, n_runs) | {"undefined": rates.undefined}, index),
        _levels=LEVELS,
        _curves=rates.curves,
        _facts=facts,
    )


@np.errstate(all="ignore")
def rate_columns(rates: Rates, n_runs: int) -> dict[str, Array]:
    """Give the rates with Wilson's interval, on the number of runs that their error is worth."""
    rate, se = rates.rate, rates.se
    runs = np.where(rate * (1 - rate) > 0, rate * (1 - rate) / se**2, n_runs)
    centre = (rate * runs + _Z**2 / 2) / (runs + _Z**2)
    half = _Z * np.sqrt(rate * (1 - rate) * runs + _Z**2 / 4) / (runs + _Z**2)
    low, high = np.clip(centre - half, 0, rate), np.clip(centre + half, rate, 1)
    return {"rate": rate, "se": se, "ci_low": low, "ci_high": high}
