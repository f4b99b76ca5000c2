"""What a linear fit's residuals say against its tests."""

from __future__ import annotations

import contextlib

import numpy as np

from hetanova.arguments import listing
from hetanova.arrays import Array
from hetanova.data.rows import Rows
from hetanova.diagnostics.linear_residuals import uneven_spread
from hetanova.diagnostics.skew import MOST_ROWS_IN_ALL, Skew, residual_skew, residual_skew_notes
from hetanova.errors import NotApplicableError
from hetanova.fits.linear_rows import LinearRegression
from hetanova.linear import Sandwich

# The leverages take the rows times the squared columns; more would hold up a summary.
_MOST_WORK = 2e9
_FEWEST_FOR_SHAPE = 5


def residual_notes(values: LinearRegression) -> list[str]:
    """Check the spread, unless each row has a variance of its own, and then the skew."""
    if (skew := skew_of_residuals(values)) is None:
        return []
    model, rows, notes = values.errors.model, values.models.dataset.rows("summary()"), []
    if not isinstance(model, Sandwich) and model.nobs * len(model.coefficients) ** 2 <= _MOST_WORK:
        # A saved fit may lack its rows' variance groups.
        with contextlib.suppress(NotApplicableError):
            notes += _spread_notes(values, rows)
    return notes + residual_skew_notes(skew)


def skew_of_residuals(values: LinearRegression) -> Skew | None:
    """Measure it, if there are residuals and not too many."""
    dataset, model = values.models.dataset, values.errors.model
    if not dataset.has_rows or model.nobs > MOST_ROWS_IN_ALL or not model.ols.ssr:
        return None
    residuals = values.residuals().to_numpy() / model.ols.unit
    return residual_skew(residuals, _shape_groups(dataset.rows("summary()")))


def _spread_notes(values: LinearRegression, rows: Rows) -> list[str]:
    errors, numeric = values.errors, values.models.dataset.covariates
    factors = {
        name: rows.grouping.cells[:, position][rows.codes]
        for position, name in enumerate(rows.grouping.names)
    }
    covariates = {}
    if numeric is not None:
        ends = np.cumsum([variable.width for variable in numeric.variables])[:-1]
        columns = np.split(numeric.standardize(numeric.columns()), ends, axis=1)
        covariates = {v.code: own for v, own in zip(numeric.variables, columns, strict=True)}
    pools = errors.model.pools
    groups = np.zeros_like(rows.codes) if pools else errors.owners[values.cells(rows)]
    names = uneven_spread(values.standardized(), groups, errors.model.df_resid, factors, covariates)
    if not names:
        return []
    assumed = "one variance" if pools else f"one variance for each {errors.groups.title}"
    return [
        f"The spread of the residuals changes with {listing(names)}, but this fit assumes "
        f"{assumed}, so its p-values and intervals can be far off. "
        f"'welch'{'' if pools else ', without variance_by=,'} lets every row have its own variance."
    ]


def _shape_groups(rows: Rows) -> Array:
    """Take the cells, or if they are too small to show a shape, the factor of fewest levels."""
    if len(rows.nobs) == 1:
        # Skew harms a slope about as it harms the difference between two halves of the rows.
        return np.arange(len(rows.codes)) % 2
    if np.median(rows.nobs) >= _FEWEST_FOR_SHAPE:
        return rows.codes
    varying = (levels for levels in rows.grouping.cells.T if np.ptp(levels))
    return min(varying, key=lambda levels: len(np.unique(levels)))[rows.codes]
