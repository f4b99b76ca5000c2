"""The fit for `cluster=` and `weights=`: weighted least squares with CR2 errors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from hetanova.arguments import listing
from hetanova.arrays import Array
from hetanova.data.columns import as_names, column_names, get_column
from hetanova.data.conversion import to_floats
from hetanova.data.dataset import Dataset
from hetanova.data.labels import code_labels, warn_of_lookalike_labels
from hetanova.design.design import Design
from hetanova.design.hypothesis import Hypothesis
from hetanova.design.linear import NewRows, as_linear
from hetanova.diagnostic import Diagnostic, Severity
from hetanova.diagnostics.mixed import unit_skew
from hetanova.errors import HetanovaError, NotApplicableError, warn
from hetanova.fits.anova_result import AnovaResult
from hetanova.fits.coefficient_rows import CoefficientRegression, KeptColumns
from hetanova.fits.coefficients import CoefficientFit
from hetanova.fits.fit import Estimation, UntestableError, result_of
from hetanova.fits.regression import LogLikelihood
from hetanova.inference.ddf import hotelling_outcome
from hetanova.inference.estimates import Estimates
from hetanova.linear.cr2 import Cr2
from hetanova.oneway.methods import get_method
from hetanova.storage import Record, Stored

_TEST = "bell_mccaffrey"
# Below this, the approximation can be off in either direction: Tipton (2015).
_FEWEST_DF = 4


@dataclass(frozen=True)
class CellResiduals(Stored, tag="cell_residuals"):
    """Each cell's residual SD at weight 1 with its df, and its SD over the rows as they are."""

    unit_sds: Array
    df: Array
    sds: Array
    rsquared: float
    llf: float
    diagnostics: tuple[str, ...]


class ClusteredFit(CoefficientFit, tag="clustered_fit"):
    """Without `cluster`, each row is a cluster of its own."""

    regression: WeightedRegression

    def __init__(
        self,
        design: Design,
        method: str | None,
        options: Mapping[str, Any],
        *,
        cluster: Any = None,
        weights: Any = None,
        fitted: tuple[Cr2, CellResiduals] | None = None,
    ) -> None:
        self.design, self.dataset, self.cluster, self.weights = (
            design,
            design.dataset,
            cluster,
            weights,
        )
        self._check_method(method)
        self.method, self.options = get_method(_TEST, options), options
        self.columns = KeptColumns(as_linear(design))
        self._model, residuals = fitted or _fit(self.columns, cluster, weights)
        self.regression = WeightedRegression(self, self._model.coefficients, residuals)
        self._units = "row" if cluster is None else ":".join(map(str, as_names(cluster)))
        self.estimation = Estimation(
            "least squares" if weights is None else f"least squares weighted by {weights}",
            "HC2" if cluster is None else "CR2",
            "Bell and McCaffrey's, for each",
            ("Bell 2002", "Pustejovsky 2018"),
            clusters=((self._units, len(self._model.starts)),) * (cluster is not None),
            is_weighted=weights is not None,
        )

    def _check_method(self, method: str | None) -> None:
        if method not in (None, "welch", "auto", _TEST):
            raise NotApplicableError(
                f"{method!r} does not take cluster= or weights=, whose test is {_TEST!r}.",
                "For 'kenward_roger', write the clusters as a random term, such as (1 | litter).",
            )

    @np.errstate(all="ignore")
    def _estimates(self, rows: Array) -> Estimates:
        model = self._model
        se = np.hypot.reduce(model.cov_factor(rows), axis=0, initial=0) * model.unit
        df = np.where(np.isnan(se), np.nan, model.df(rows))
        return Estimates(rows @ model.coefficients, se, df)

    def _covariance(self, rows: Array) -> Array:
        factor = self._model.cov_factor(rows) * self._model.unit
        return factor.T @ factor

    def _test(self, rows: Array, value: Array, hypothesis: Hypothesis) -> AnovaResult:
        model, q = self._model, len(rows)
        if model.lacks_error(rows).any() or not model.meat.any():
            raise UntestableError(f"There is no test, because {self.obstacle(hypothesis.matrix)}.")
        # Rows that are independent under the working variances make the rank plain to see.
        basis, triangle = np.linalg.qr((rows @ model.transform).T)
        misses = np.linalg.solve(triangle.T, rows @ model.coefficients - value) / model.unit
        _, singular, axes = np.linalg.svd(model.meat @ basis, full_matrices=False)
        if len(singular) == q and singular[-1] > model.noise:
            wald = (((axes @ misses) / singular) ** 2).sum()
            outcome = hotelling_outcome(wald, q, model.entry_variances(rows))
            if outcome.df_denom > 0:
                notes = [*hypothesis.notes, *filter(None, [self._few_df(outcome.df_denom)])]
                return result_of(self, outcome, hypothesis.text, notes)
        raise UntestableError(
            f"The {len(model.starts)} values of {self._units} are too few, or vary too little, to "
            f"test {q} {'rows at once' if q > 1 else 'row'}.",
            self._model_instead,
        )

    @property
    def _model_instead(self) -> str:
        if self.cluster is None:
            return ""
        return (
            f"A random term, (1 | {self._units}), needs fewer clusters, but only if they vary "
            "alike in every group. If a small group's vary most, it gives many false positives."
        )

    def _few_df(self, df: float) -> str:
        if not df < _FEWEST_DF:
            return ""
        text = (
            f"This rests on fewer than {_FEWEST_DF} degrees of freedom, because few values of "
            f"{self._units} decide it. So it has little power, and its p-value is only rough. "
        )
        return Diagnostic("few_clusters", (text + self._model_instead).strip(), Severity.CAUTION)

    @property
    def diagnostics(self) -> list[str]:
        """What any fit of coefficients says, and whether the clusters' means are skewed."""
        return [*super().diagnostics, *self.regression.cells.diagnostics]

    def row_diagnostics(self, matrix: Array) -> list[str]:
        """Mark the rows that few clusters decide."""
        return [*map(self._few_df, self.estimates(matrix).df)]

    def obstacle(self, matrix: Array) -> str:
        """Say what cannot be estimated, or what rests on one cluster."""
        known = self.columns.span.estimable(matrix).all()
        if known and self._model.lacks_error(self.columns.on_kept(matrix)).any():
            return (
                f"no residual can show its error: it rests on a single {self._units}, on a "
                "constant group, or on clusters that all have the same mean"
            )
        return super().obstacle(matrix)

    def with_method(self, method: str | None, options: Mapping[str, Any]) -> Self:
        """Refuse any other method."""
        self._check_method(method)
        get_method(_TEST, options)
        return self

    def pooling(self, pools: bool) -> Self:
        """Refuse to pool, which would drop the clusters or trust the weights."""
        if pools:
            raise NotApplicableError(
                "A procedure that pools the variances does not take cluster= or weights=.",
                "Use the default, or 'welch_t'.",
            )
        return self

    def record(self) -> Record:
        """Give what is stored, apart from the data set and the design."""
        fitted = self._model, self.regression.cells
        return Record("clustered_fit", cluster=self.cluster, weights=self.weights, fitted=fitted)

    @classmethod
    def from_record(cls, design: Design, record: Record) -> Self:
        """Rebuild from what was stored."""
        return cls(design, None, {}, **record.values)


class WeightedRegression(CoefficientRegression):
    """Each cell has its own residual variance, which a row's weight divides."""

    def __init__(self, fit: ClusteredFit, coefficients: Array, cells: CellResiduals) -> None:
        super().__init__(fit.columns, coefficients, fit.estimates)
        self.cells, self.cell_sds, self._weights = cells, cells.sds, fit.weights

    def variances(self) -> pd.DataFrame:
        """Tabulate each cell's residual variance, for a row of weight 1."""
        dataset, sds = self.columns.dataset, self.cells.unit_sds
        nobs = dataset.group_moments.nobs.astype(int)
        return pd.DataFrame({"nobs": nobs, "variance": sds**2, "sd": sds}, dataset.grouping.index())

    def rsquared(self) -> float:
        """Give the weighted R squared."""
        return self.cells.rsquared

    def likelihood(self) -> LogLikelihood:
        """Give the likelihood of weighted least squares, which takes the rows as independent."""
        return LogLikelihood(self.cells.llf, self.rank, self.columns.dataset.nobs)

    def error_variances(self, new: NewRows | None) -> tuple[Array, Array]:
        """Give each row its cell's variance over its weight."""
        dataset, name = self.columns.dataset, self._weights
        if new is None:
            cells = dataset.rows("Predicting without exog=").codes
        else:
            known = {place: cell for cell, place in enumerate(map(tuple, self.design.places))}
            cells = np.array([known.get(tuple(place), -1) for place in new.places], int)
        weights: Any = 1.0
        if name is not None and new is None:
            weights = _read_weights(dataset.column(name), name)
        elif name is not None and new is not None and name in column_names(new.frame):
            weights = _read_weights(get_column(new.frame, name), name)
        elif name is not None:
            warn(f"The new rows lack {name!r}, so the intervals for new observations are NaN.")
            weights = np.nan
        sds, df = (np.append(part, np.nan)[cells] for part in (self.cells.unit_sds, self.cells.df))
        return sds**2 / weights, df


@np.errstate(all="ignore")
def _fit(columns: KeptColumns, cluster: Any, weights: Any) -> tuple[Cr2, CellResiduals]:
    rows, z = columns.rows("cluster= or weights=")
    dataset, cells, count = columns.dataset, rows.codes, len(rows.codes)
    precisions = np.ones(count)
    if weights is not None:
        precisions = _read_weights(dataset.column(weights), weights)
    clusters = np.arange(count) if cluster is None else _read_clusters(dataset, cluster)
    design, response = columns.matrix.rows(cells, z), rows.values - columns.origin
    moments = dataset.group_moments
    constant = np.flatnonzero((moments.variances == 0) & (moments.nobs > 1))
    model = Cr2.of_rows(design, response, precisions, clusters, (cells == c for c in constant))

    residuals = (response - design @ model.coefficients) / model.unit
    squares = residuals**2
    leverages = ((design @ model.transform) ** 2).sum(1) * precisions / precisions.max()
    free = np.bincount(cells, 1 - leverages)
    free[free < 1e-8] = np.nan
    n_clusters = np.bincount(np.unique(clusters * len(free) + cells) % len(free))
    ssr, centre = precisions @ squares, precisions @ response / precisions.sum()
    about = (response - centre * (columns.span.constant is not None)) / model.unit
    spread = np.log(2 * np.pi * ssr / count) + 2 * np.log(model.unit)
    places = dataset.grouping.cells[cells]
    subject = "The residuals" if cluster is None else "The clusters' mean residuals"
    return model, CellResiduals(
        np.sqrt(np.bincount(cells, precisions * squares) / free) * model.unit,
        np.maximum(np.minimum(free, n_clusters - 1), 1),
        np.sqrt(np.bincount(cells, squares) / free) * model.unit,
        float(1 - ssr / (precisions @ about**2)),
        float(np.log(precisions).sum() - count * (spread + 1)) / 2,
        tuple(unit_skew(residuals * np.sqrt(precisions), clusters, places, subject)),
    )


def _read_weights(column: pd.Series, name: Any) -> Array:
    weights = to_floats(column, name)
    if (bad := (weights <= 0) | np.isinf(weights)).any():
        raise HetanovaError(
            f"Weights are precisions, so they must be positive and finite, but {name!r} has "
            f"{listing(np.unique(weights[bad]).tolist())}. Drop the rows that should not count."
        )
    return weights


def _read_clusters(dataset: Dataset, cluster: Any) -> Array:
    """Number the combinations of the columns, which is how nested IDs are told apart."""
    if not (names := as_names(cluster)):
        raise HetanovaError("cluster= is empty. Name a column, or leave it out.")
    coded = [code_labels(dataset.column(name), name) for name in names]
    for _, factor in coded:
        warn_of_lookalike_labels(factor.name, factor.levels, "cluster")
    codes = np.column_stack([codes for codes, _ in coded])
    clusters = np.unique(codes, axis=0, return_inverse=True)[1].ravel()
    if not clusters.any():
        raise HetanovaError(f"cluster= needs several clusters, but {listing(names)} has one.")
    return clusters
