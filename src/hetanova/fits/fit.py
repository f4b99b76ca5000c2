"""What every fit answers. Follow-ups, reports and figures are written on this alone."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from hetanova.arguments import generator
from hetanova.arrays import Array
from hetanova.data.dataset import Dataset
from hetanova.design.design import Design
from hetanova.design.hypothesis import Hypothesis
from hetanova.diagnostic import Diagnostic
from hetanova.diagnostics.skew import Skew
from hetanova.effects.effect import Effect
from hetanova.errors import NotApplicableError
from hetanova.fits.anova_result import AnovaResult
from hetanova.fits.regression import Regression
from hetanova.inference.estimates import Estimates
from hetanova.inference.method import Method
from hetanova.inference.outcome import Outcome
from hetanova.storage import Record

if TYPE_CHECKING:
    from hetanova.fits.cells import CellFit

_UNDERFLOW = Diagnostic(
    "pvalue_underflow", "The p-value is too small for floating point, so it shows as 0."
)


class UntestableError(NotApplicableError):
    """A hypothesis that these data cannot test, though they can test others."""


class Estimation(NamedTuple):
    """The three choices that make a fit, by name, and what they estimate. `report` words them.

    `separate` lists the variances that each group has for itself, and `shared` those that the
    groups are assumed to have in common, each as a noun phrase. After a rank test, what the tests
    `compare` is not the `estimand`. `sources` are keys of references.py. `clusters` names and
    counts the units whose rows are correlated; with any, no error may be taken from a cell's SD.
    """

    estimator: str
    covariance: str
    df: str
    sources: tuple[str, ...]
    separate: tuple[str, ...] = ()
    shared: tuple[str, ...] = ()
    estimand: str = "mean"
    compares: str = "mean"
    tests_hypotheses: bool = True
    clusters: tuple[tuple[str, int], ...] = ()
    is_weighted: bool = False


class Counts(NamedTuple):
    """How much data a fit rests on. `nobs` and `n_dropped` count rows or subjects: the `unit`."""

    nobs: int
    n_groups: int
    n_dropped: int
    unit: str = "row"


class Independent(NamedTuple):
    """Estimates that share no data, in multiples of `unit` from any common origin.

    Estimate i has the variance ``parts[owners == i].sum()``. Each part is estimated on its own
    `df`, and is NaN if unknown. `owners` does not decrease.
    """

    means: Array
    owners: Array
    parts: Array
    df: Array
    unit: float


class Fit(ABC):
    """One data set and design under one method. A subclass names the tag of its record.

    Every matrix has one column for each of the design's parameters.
    """

    dataset: Dataset
    design: Design
    method: Method
    options: Mapping[str, Any]
    estimation: Estimation
    regression: Regression
    _kinds: ClassVar[dict[str, type[Fit]]] = {}

    def __init_subclass__(cls, tag: str | None = None) -> None:
        if tag is not None:
            cls._kinds[tag] = cls

    # What an engine must know.

    @abstractmethod
    def estimates(self, matrix: Array) -> Estimates:
        """Estimate each row; NaN where it, or its error, cannot be estimated."""

    @abstractmethod
    def covariance(self, matrix: Array) -> Array:
        """Give the covariance of the rows' estimates; NaN where it is unknown."""

    @abstractmethod
    def obstacle(self, matrix: Array) -> str:
        """Say, as a clause, why these rows have no estimate or no standard error."""

    @abstractmethod
    def test(self, hypothesis: Hypothesis) -> AnovaResult:
        """Test ``L theta = value``, or raise an UntestableError that names the cause."""

    @abstractmethod
    def omnibus(self) -> AnovaResult:
        """Test everything but the intercept."""

    @abstractmethod
    def with_method(self, method: str | None, options: Mapping[str, Any]) -> Fit:
        """Change the method or its options; the options that still apply are kept."""

    @abstractmethod
    def record(self) -> Record:
        """Give what is stored, apart from the data set and the design."""

    @classmethod
    @abstractmethod
    def from_record(cls, design: Any, record: Record) -> Self:
        """Rebuild from what was stored."""

    # What an engine may know better.

    @cached_property
    def counts(self) -> Counts:
        """The rows used, the groups, and the rows dropped."""
        dataset = self.dataset
        return Counts(dataset.nobs, len(dataset.grouping), dataset.stats.n_dropped)

    @property
    def groups(self) -> CellFit | None:
        """The fit itself, if each cell is an independent sample with a mean of its own."""
        return None

    @property
    def of_response(self) -> Fit:
        """The fit itself, or if it estimates something of ranks, that of the means."""
        return self

    def pooling(self, pools: bool) -> Fit:
        """Give a fit of the same means, in the response's units, with or without one variance."""
        return self

    def cell_means(self) -> Estimates:
        """Estimate the mean of each combination of the factors' levels."""
        return self.estimates(self.design.margin(range(len(self.design.grouping.factors))).rows)

    def independent(self, matrix: Array) -> Independent | None:
        """Split the rows' variances into parts, if their estimates share no data."""
        return None

    def is_paired(self, matrix: Array) -> bool:
        """Tell whether some of the rows rest on the same subjects."""
        return False

    def paired_sds(self, matrix: Array) -> Array:
        """Give the SD among subjects of each row that is a difference within them; else NaN."""
        return np.full(len(matrix), np.nan)

    def effect(self, matrix: Array | None) -> Effect:
        """Measure the effect that these rows test, or by default that of the whole model."""
        raise NotApplicableError(
            "This kind of fit has no agreed effect size for a term.",
            "Report the differences from pairwise(), with their intervals.",
        )

    @property
    def diagnostics(self) -> list[str]:
        """What every result of this fit has to say."""
        return self.dataset.notes()

    def row_diagnostics(self, matrix: Array) -> list[str]:
        """Say for each row why its interval may cover too seldom, or give an empty text."""
        return [""] * len(matrix)

    def residual_diagnostics(self) -> list[str]:
        """Give those that take too long to find for every test, for a summary or a report."""
        return []

    def skew(self, matrix: Array | None = None) -> Skew | None:
        """Measure the skew of the errors, as these rows see it; None if that cannot be had."""
        return None


def restore_fit(design: Design, record: Record) -> Fit:
    """Rebuild whichever kind of fit gave this record."""
    return Fit._kinds[record.tag].from_record(design, record)


def result_of(
    fit: Fit, outcome: Outcome, hypothesis: str, diagnostics: Iterable[str] = ()
) -> AnovaResult:
    """Wrap the outcome of a test of one data set."""
    own = [note for note, applies in outcome.notes if applies]
    own += [_UNDERFLOW] * bool(outcome.pvalue == 0)
    polynomial, counts = outcome.polynomial, fit.counts
    return AnovaResult(
        method=fit.method.name,
        statistic=float(outcome.statistic),
        pvalue=float(outcome.pvalue),
        df_num=_df(outcome.df_num),
        df_denom=_df(outcome.df_denom),
        nobs=counts.nobs,
        n_groups=counts.n_groups,
        n_dropped=counts.n_dropped,
        hypothesis=hypothesis,
        notes=tuple(dict.fromkeys((*fit.diagnostics, *own, *diagnostics))),
        mc_stderr=None if outcome.mc_stderr is None else float(outcome.mc_stderr),
        _polynomial=None if polynomial is None else tuple(polynomial.tolist()),
        _title=fit.method.title,
        _symbol=fit.method.symbol,
        _sources=fit.estimation.sources,
        _estimand=fit.estimation.compares,
        _unit=counts.unit,
    )


def untested(fit: Fit, hypothesis: str, reason: str, rank: float = math.nan) -> AnovaResult:
    """Give the result that stands in a table for a test that cannot be made."""
    outcome = Outcome(math.nan, math.nan, rank, math.nan)
    return result_of(fit, outcome, hypothesis, [Diagnostic("untested", reason)])


def kept_options(fit: Fit, method: Method, options: Mapping[str, Any]) -> dict[str, Any]:
    """Join new options to those of the fit that still apply under `method`."""
    kept = {name: value for name, value in fit.options.items() if name in method.options}
    if {"rtol", "max_resamples", "n_resamples"} & set(options):
        kept = {name: value for name, value in kept.items() if name == "rng"}
    return kept | dict(options)


def stored_options(fit: Fit) -> dict[str, Any]:
    """Give the options as plain values: a generator gives way to a seed drawn from its copy."""
    options = dict(fit.options)
    if not isinstance(options.get("rng"), int | np.integer | None):
        options["rng"] = int(generator(copy.deepcopy(options["rng"])).integers(2**63))
    return options


def _df(number: Any) -> float | None:
    """Make whole a df that rounding has left beside a whole number, which int() would cut."""
    if number is None:
        return None
    df = float(number)
    return float(round(df)) if 0.5 < df < 1e6 and abs(df - round(df)) < 1e-11 * df else df
