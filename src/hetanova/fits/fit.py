"""What every fit answers. Analyses, comparisons, reports and figures are written on this alone."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np
import pandas as pd

from hetanova.arguments import generator
from hetanova.arrays import Array, Samples
from hetanova.data.dataset import Dataset
from hetanova.design.design import Design
from hetanova.design.hypothesis import Hypothesis
from hetanova.diagnostics.skew import Skew
from hetanova.effects.effect import Effect
from hetanova.errors import NotApplicableError
from hetanova.fits.anova_result import AnovaResult
from hetanova.inference.estimates import Estimates
from hetanova.inference.outcome import Outcome
from hetanova.storage import Record


class UntestableError(NotApplicableError):
    """A hypothesis that these data cannot test, though they can test others."""


class FittedMethod(Protocol):
    """What the code above the fits may know of a row in a table of methods."""

    @property
    def name(self) -> str:
        """What the user passes as ``method=``."""

    @property
    def title(self) -> str:
        """The test's name in a report."""

    @property
    def symbol(self) -> str:
        """The letter of its statistic."""

    @property
    def sources(self) -> tuple[str, ...]:
        """Its keys in references.py."""

    @property
    def pools(self) -> bool:
        """Whether it takes the variances to be equal."""

    @property
    def options(self) -> tuple[str, ...]:
        """The options that it takes."""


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


class Prediction(NamedTuple):
    """New rows' means, and the variance of a new value about each.

    If `variance_df` is None, the variance has the same df as the mean.
    """

    means: Estimates
    variance: Array
    labels: pd.Index
    variance_df: Array | None = None


class Likelihood(NamedTuple):
    """The largest log-likelihood, and the counts that AIC and BIC charge for."""

    llf: float
    n_parameters: int
    nobs: int


class Fit(ABC):
    """One data set and design under one method. A subclass names the tag of its record.

    Every matrix has one column for each of the design's parameters.
    """

    dataset: Dataset
    design: Design
    method: FittedMethod
    options: Mapping[str, Any]
    _kinds: ClassVar[dict[str, type[Fit]]] = {}

    def __init_subclass__(cls, tag: str | None = None) -> None:
        if tag is not None:
            cls._kinds[tag] = cls

    # The two questions.

    @abstractmethod
    def estimates(self, matrix: Array) -> Estimates:
        """Estimate each row; NaN where it, or its error, cannot be estimated."""

    @abstractmethod
    def test(self, hypothesis: Hypothesis) -> AnovaResult:
        """Test ``L theta = value``, or raise an UntestableError that names the cause."""

    # More about the same rows.

    @abstractmethod
    def omnibus(self) -> AnovaResult:
        """Test everything but the intercept."""

    @abstractmethod
    def covariance(self, matrix: Array) -> Array:
        """Give the covariance of the rows' estimates; NaN where it is unknown."""

    @abstractmethod
    def obstacle(self, matrix: Array) -> str:
        """Say, as a clause, why these rows have no estimate or no standard error."""

    def cell_means(self) -> Estimates:
        """Estimate the mean of each combination of the factors' levels."""
        return self.estimates(self.design.margin(range(len(self.design.grouping.factors))).rows)

    def independent(self, matrix: Array) -> Independent | None:
        """Split the rows' variances into parts, if their estimates share no data."""
        return None

    def effect(self, matrix: Array | None) -> Effect:
        """Measure the effect that these rows test, or by default that of the whole model."""
        raise NotApplicableError("This kind of fit has no effect sizes.")

    def is_paired(self, matrix: Array) -> bool:
        """Tell whether some of the rows rest on the same subjects."""
        return False

    def cell_samples(self, purpose: str) -> Samples:
        """Give the values cell by cell, if each cell is an independent sample."""
        raise NotApplicableError(
            f"{purpose} needs each group to be an independent sample of its own, which is so only "
            "in a one-way or full factorial design without covariates or repeated measures."
        )

    # The same data under another method.

    @abstractmethod
    def with_method(self, method: str | None, options: Mapping[str, Any]) -> Fit:
        """Change the method or its options; the options that still apply are kept."""

    @abstractmethod
    def pooling(self, pools: bool) -> Fit:
        """Give a fit of the same means, in the response's units, with or without one variance."""

    @property
    def of_response(self) -> Fit:
        """The fit itself, or if it estimates something of ranks, that of the means."""
        return self

    # What the numbers are.

    @property
    def estimand(self) -> str:
        """What `estimates` combines, such as "trimmed mean"."""
        return "mean"

    @property
    def compares(self) -> str:
        """What the tests compare; after a rank test, that is not the `estimand`."""
        return self.estimand

    @property
    def sources(self) -> tuple[str, ...]:
        """The keys of the test's references."""
        return self.method.sources

    @property
    def tests_hypotheses(self) -> bool:
        """Whether the method can test more than the omnibus hypothesis."""
        return True

    @property
    def aim(self) -> str | None:
        """What the test "was used to" do, if the model's terms do not tell it."""
        return None

    @property
    def rationale(self) -> str:
        """The clause that follows the test's name in a report, and says why it was used."""
        if self.method.pools:
            return "which assumes equal variances"
        return "which does not assume equal variances"

    @property
    def unit(self) -> str:
        """What `nobs` and `n_dropped` count."""
        return "row"

    @property
    def nobs(self) -> int:
        """The number of independent observations."""
        return self.dataset.nobs

    @property
    def n_groups(self) -> int:
        """The number of groups."""
        return len(self.dataset.grouping)

    @property
    def n_dropped(self) -> int:
        """The number of rows that were dropped."""
        return self.dataset.stats.n_dropped

    @property
    def notes(self) -> list[str]:
        """What every result of this fit has to say."""
        return self.dataset.notes()

    @property
    def estimate_notes(self) -> list[str]:
        """What a table of estimates has to add, if they are not what the tests compare."""
        if self.estimand == self.compares:
            return []
        return [
            f"The estimates and their t-tests are of {self.estimand}s, whereas "
            f"{self.method.name!r} compares ranks."
        ]

    def interval_doubts(self, matrix: Array) -> list[str]:
        """Say for each row why its interval may cover too seldom, or give an empty text."""
        return [""] * len(matrix)

    @abstractmethod
    def facts(self) -> dict[str, Any]:
        """Give the lines of a summary that tell how the errors were estimated."""

    def tables(self) -> list[pd.DataFrame]:
        """Give any further tables for a summary."""
        return []

    def summary_notes(self) -> list[str]:
        """Give the notes that take too long to find for every test, for a summary or a report."""
        return []

    def skew(self) -> Skew | None:
        """Measure the skew of the errors; None if the rows are too many, or not to be had."""
        return None

    # The regression behind it.

    @property
    @abstractmethod
    def cell_sds(self) -> Array:
        """The standard deviation of a value about its mean in each cell; NaN if unknown."""

    @abstractmethod
    def variances(self) -> pd.DataFrame:
        """Tabulate each variance group's `nobs`, `variance` and `sd`."""

    @property
    @abstractmethod
    def rank(self) -> int:
        """The number of parameters that can be estimated."""

    @property
    def df_model(self) -> int:
        """The number of parameters beside the constant."""
        return self.rank - 1

    @property
    def df_resid(self) -> int:
        """The number of rows less the number of parameters."""
        return self.dataset.nobs - self.rank

    @abstractmethod
    def rsquared(self) -> float:
        """Give the share of the sum of squares that least squares explains."""

    @abstractmethod
    def likelihood(self) -> Likelihood:
        """Give the normal log-likelihood at its maximum."""

    @abstractmethod
    def predict(self, exog: Any) -> pd.Series:
        """Give the mean of each new row; None stands for the fitted rows."""

    @abstractmethod
    def prediction(self, exog: Any) -> Prediction:
        """Give what intervals about those means need."""

    @abstractmethod
    def residuals(self) -> pd.Series:
        """Give each row's distance from its fitted value."""

    @abstractmethod
    def standardized_residuals(self) -> Array:
        """Give each residual that has a standard deviation, divided by it."""

    # Storage.

    @abstractmethod
    def record(self) -> Record:
        """Give what is stored, apart from the data set and the design."""

    @classmethod
    @abstractmethod
    def from_record(cls, design: Any, record: Record) -> Self:
        """Rebuild from what was stored."""

    @staticmethod
    def restore(design: Design, record: Record) -> Fit:
        """Rebuild whichever kind of fit gave this record."""
        return Fit._kinds[record.tag].from_record(design, record)

    # For subclasses.

    def result(self, outcome: Outcome, hypothesis: str, notes: Iterable[str] = ()) -> AnovaResult:
        """Word the outcome of a test of one data set."""
        own = [note for note, applies in outcome.notes if applies]
        if outcome.pvalue == 0:
            own.append("The p-value is too small for floating point, so it shows as 0.")
        polynomial = outcome.polynomial
        return AnovaResult(
            method=self.method.name,
            statistic=float(outcome.statistic),
            pvalue=float(outcome.pvalue),
            df_num=_optional(outcome.df_num),
            df_denom=_optional(outcome.df_denom),
            nobs=self.nobs,
            n_groups=self.n_groups,
            n_dropped=self.n_dropped,
            hypothesis=hypothesis,
            notes=tuple(dict.fromkeys((*self.notes, *own, *notes))),
            mc_stderr=_optional(outcome.mc_stderr),
            _polynomial=None if polynomial is None else tuple(polynomial.tolist()),
            _title=self.method.title,
            _symbol=self.method.symbol,
            _sources=self.sources,
            _estimand=self.compares,
            _unit=self.unit,
        )

    def untested(self, hypothesis: str, reason: str, rank: float = math.nan) -> AnovaResult:
        """Give the result that stands in a table for a test that cannot be made."""
        return self.result(Outcome(math.nan, math.nan, rank, math.nan), hypothesis, [reason])

    def kept_options(self, method: FittedMethod, options: Mapping[str, Any]) -> dict[str, Any]:
        """Join new options to those of this fit that still apply under `method`."""
        kept = {name: value for name, value in self.options.items() if name in method.options}
        if {"rtol", "max_resamples", "n_resamples"} & set(options):
            kept = {name: value for name, value in kept.items() if name == "rng"}
        return kept | dict(options)

    def stored_options(self) -> dict[str, Any]:
        """Give the options as plain values: a generator gives way to a seed drawn from its copy."""
        options = dict(self.options)
        if not isinstance(options.get("rng"), int | np.integer | None):
            options["rng"] = int(generator(copy.deepcopy(options["rng"])).integers(2**63))
        return options


def _optional(number: Any) -> float | None:
    return None if number is None else float(number)
