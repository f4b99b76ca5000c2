"""The regression behind a fit: its variances, likelihood, predictions and residuals."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import pandas as pd

from hetanova.arrays import Array
from hetanova.errors import NotApplicableError
from hetanova.inference.estimates import Estimates


class Prediction(NamedTuple):
    """New rows' means, and the variance of a new value about each.

    If `variance_df` is None, the variance has the same df as the mean.
    """

    means: Estimates
    variance: Array
    labels: pd.Index
    variance_df: Array | None = None


class LogLikelihood(NamedTuple):
    """The largest log-likelihood, and the counts that AIC and BIC charge for."""

    llf: float
    n_parameters: int
    nobs: int


class Regression(ABC):
    """`CellRegression` and `CoefficientRegression` have most of this ready for an engine."""

    rank: int
    df_model: int
    df_resid: int
    # The standard deviation of a value about its mean in each cell; NaN if unknown.
    cell_sds: Array

    @abstractmethod
    def variances(self) -> pd.DataFrame:
        """Tabulate each variance group's `nobs`, `variance` and `sd`."""

    @abstractmethod
    def rsquared(self) -> float:
        """Give the share of the sum of squares that least squares explains."""

    @abstractmethod
    def likelihood(self) -> LogLikelihood:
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

    def blups(self) -> pd.DataFrame:
        """Tabulate the units' predicted random effects."""
        raise NotApplicableError(
            "Only a model with random terms, such as (1 | litter), has predicted effects."
        )
