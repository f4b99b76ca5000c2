"""Moved."""

from hetanova.data.covariates import Covariate, Covariates, as_columns  # noqa: F401
from hetanova.formula.model_terms import Term  # noqa: F401
