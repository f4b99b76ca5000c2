"""SciPy's Tukey and Dunnett results, in which each comparison has its own error and df."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats
from scipy.stats import _result_classes as their
from scipy.stats._common import ConfidenceInterval

from hetanova.api.mirror_groups import Comparisons, Groups, announce, sample_names
from hetanova.api.mirroring import Portable
from hetanova.arguments import check_choice, check_fraction
from hetanova.arrays import Array
from hetanova.errors import HetanovaError
from hetanova.inference.estimates import SIGNS


class _Family(Portable):
    """Keeps the samples, from which `confidence_interval` finds the limits at any level."""

    def __init__(self, samples: Any, labels: Any, method: str, **options: Any) -> None:
        arrays = [np.asanyarray(sample) for sample in samples]
        if len(arrays) < 2 or any(array.ndim != 1 for array in arrays):
            raise HetanovaError("There must be two samples or more, each of one dimension.")
        self._groups: Any = tuple(Groups.of_samples(arrays, labels))
        self._method, self._options, self._ci, self._ci_cl = method, options, None, None
        table, self.procedure, self.notes = self._compare(0.05)
        announce(self.notes)
        self._fill({name: column.to_numpy(copy=True) for name, column in table.items()})

    def _compare(self, alpha: float) -> Comparisons:
        return Groups(*self._groups).compare(self._method, alpha, **self._options)

    def _fill(self, columns: dict[str, Array]) -> None:
        raise NotImplementedError

    def _limits(self, low: Array, high: Array) -> tuple[Array, Array]:
        return low, high

    def confidence_interval(self, confidence_level: float = 0.95) -> Any:
        """Give the `low` and `high` limits, which hold for all the comparisons at once."""
        check_fraction("confidence_level", confidence_level)
        if confidence_level != self._ci_cl:
            limits = self._compare(1 - confidence_level).table[["ci_low", "ci_high"]]
            self._ci = ConfidenceInterval(*self._limits(*limits.to_numpy(copy=True).T))
            self._ci_cl = confidence_level  # type: ignore[assignment]
        return self._ci

    def __str__(self) -> str:
        """Print SciPy's table, under the name of the procedure that was used."""
        return f"{self.procedure} ({super().__str__().split('(', 1)[1]}"


class TukeyHSDResult(_Family, their.TukeyHSDResult):
    """Entry (i, j) of `statistic`, `pvalue` and `df` is about mean i less mean j."""

    def _square(self, upper: Array, lower: Array, diagonal: float) -> Array:
        count = len(self._groups[2])
        square = np.full((count, count), diagonal)
        first, second = np.triu_indices(count, 1)
        square[first, second], square[second, first] = upper, lower
        return square

    def _fill(self, columns: dict[str, Array]) -> None:
        self.statistic = self._square(0 - columns["estimate"], columns["estimate"], 0.0)
        self.pvalue = self._square(columns["pvalue"], columns["pvalue"], 1.0)
        self.df = self._square(columns["df"], columns["df"], np.nan)

    def _limits(self, low: Array, high: Array) -> tuple[Array, Array]:
        return self._square(-high, low, 0.0), self._square(-low, high, 0.0)


class DunnettResult(_Family, their.DunnettResult):
    """Entry i of `statistic`, `pvalue` and `df` is about sample i less the control."""

    def _fill(self, columns: dict[str, Array]) -> None:
        self.statistic, self.pvalue, self.df = (columns[n] for n in ("statistic", "pvalue", "df"))


def tukey_hsd(*samples: Any, equal_var: bool | None = None) -> Any:
    """Compare all pairs of means by Games and Howell's test: Tukey's, for unequal variances.

    Parameters
    ----------
    *samples : array_like
        One sample for each group. Missing values are left out, with a warning.
    equal_var : bool, optional
        True gives SciPy's Tukey test, and False Games and Howell's. The default is
        ``method="auto"``, which takes another procedure where theirs would not hold its level.

    Returns
    -------
    TukeyHSDResult
        SciPy's attributes and, unless the variances are pooled, `df`, `procedure` and `notes`.

    Examples
    --------
    >>> from hetanova.scipy import stats
    >>> result = stats.tukey_hsd([1, 2, 3, 4], [2, 5, 8, 11], [10, 11, 13, 18])
    >>> result.procedure, result.pvalue[0].round(4)
    ('Games-Howell', array([1.    , 0.2463, 0.0132]))
    """
    if equal_var:
        return stats.tukey_hsd(*samples)
    method = "auto" if equal_var is None else "games_howell"
    return TukeyHSDResult(samples, sample_names(len(samples)), method)


def dunnett(
    *samples: Any,
    control: Any,
    alternative: str = "two-sided",
    rng: Any = None,
    random_state: Any = None,
    equal_var: bool | None = None,
) -> Any:
    """Compare each sample's mean with a control's, each pair on its own error and df.

    Parameters
    ----------
    *samples : array_like
        One sample for each treatment. Missing values are left out, with a warning.
    control : array_like
        The control's sample.
    alternative : {"two-sided", "less", "greater"}
        The direction of each treatment's mean from the control's.
    rng, random_state : int or Generator, optional
        Only SciPy's test uses them, for ours draws no random numbers.
    equal_var : bool, optional
        True gives SciPy's Dunnett test. False and the default are as in `tukey_hsd`.

    Returns
    -------
    DunnettResult
        SciPy's attributes and, unless the variances are pooled, `df`, `procedure` and `notes`.

    Examples
    --------
    >>> from hetanova.scipy import stats
    >>> stats.dunnett([2, 5, 8, 11], [10, 11, 13, 18], control=[1, 2, 3, 4]).statistic.round(2)
    array([1.96, 5.55])
    """
    if equal_var:
        seeds = {"rng": rng, "random_state": random_state}
        given = {name: seed for name, seed in seeds.items() if seed is not None}
        return stats.dunnett(*samples, control=control, alternative=alternative, **given)
    check_choice("alternative", alternative, SIGNS)
    method = "auto" if equal_var is None else "games_howell"
    labels = "control", *sample_names(len(samples))
    return DunnettResult(
        (control, *samples), labels, method, to_first=True, alternative=alternative
    )
