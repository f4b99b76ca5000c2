"""Which model of the errors a method takes, which test "auto" is, and the variance groups."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hetanova.arguments import listing
from hetanova.arrays import Array
from hetanova.data.columns import as_names
from hetanova.data.labels import Grouping
from hetanova.design.estimability import about
from hetanova.design.linear import LinearDesign
from hetanova.design.nesting import distinct_rows
from hetanova.diagnostic import Diagnostic
from hetanova.diagnostics.linear_size import Assessment
from hetanova.errors import HetanovaError, NotApplicableError
from hetanova.fits.coefficient_rows import KeptColumns
from hetanova.inference.thin_groups import exact_groups
from hetanova.linear import (
    Absorbed,
    LinearModel,
    Pooled,
    Reml,
    Sandwich,
    has_own_variances,
    restore,
)
from hetanova.linear.base import fields_of
from hetanova.linear.ols import AbsorbedLeastSquares
from hetanova.sscp import CellSSCP, ModelMatrix, equal_sized

KINDS: tuple[type[LinearModel], ...] = (Pooled, Sandwich, Reml)
_MOST_VARIANCES = 2000
_AMPLE_ROWS = 10


class FittedModel(NamedTuple):
    """A fitted model, whose cells may be finer than the design's.

    `parents` gives each one's cell of the design, and `owners` its place among the `groups` that
    share a variance. `codes` gives each row's finer cell, where they differ and there are rows.
    """

    model: LinearModel
    groups: Grouping
    parents: Array
    owners: Array
    codes: Array | None = None

    def name(self, cells: Array) -> str:
        """Name the groups that some of the model's cells belong to."""
        labels = self.groups.labels
        return listing(labels[group] for group in np.unique(self.owners[cells]).tolist())


def kind_of(method: str, variance_by: Any) -> type[LinearModel]:
    """Find the model that a method belongs to, or refuse it with those that apply."""
    kinds = KINDS if variance_by is None else (Reml,)
    for kind in kinds:
        if method in kind.methods:
            return kind
    names = dict.fromkeys(name for kind in kinds for name in kind.methods if name != "moderated")
    able = listing([*names, "auto"], 20)
    if variance_by is not None:
        raise HetanovaError(f"{method!r} does not take variance_by=. The methods that do: {able}.")
    raise NotApplicableError(
        f"{method!r} needs a one-way or full factorial design, with data in every cell and no "
        "covariate.",
        f"The methods for this model are {able}.",
    )


def is_unweighted(method: str) -> bool:
    """Tell whether a method belongs to least squares alone."""
    return method in {**Pooled.methods, **Sandwich.methods} and method not in Reml.methods


class LinearModels(KeptColumns):
    """The models of one design, each fitted when it is first asked for."""

    def __init__(self, design: LinearDesign, variance_by: Any, pool_thin: bool) -> None:
        super().__init__(design)
        self.variance_by, self.pool_thin = variance_by, pool_thin
        # What a reopened fit's residuals said under each kind of model, while it had its rows.
        self.saved_diagnostics: dict[str, list[str]] = {}
        self._by_kind: dict[str, FittedModel] = {}

    @cached_property
    def exact(self) -> Array:
        """The cells that are a control to which the others were normalised."""
        return exact_groups(self.dataset.group_moments) & (not self.pool_thin)

    @cached_property
    def constant(self) -> Array | None:
        """The cells of any level whose responses are all the same; None if there are none.

        A covariate or another factor leaves such rows small residuals, which say nothing of their
        variance. In blocks, where ties are common, the test borrows as it needs to.
        """
        moments, design = self.dataset.group_moments, self.design
        if moments.variances.all() or design.is_in_blocks:
            return None
        constant, means = np.zeros(len(moments.nobs), bool), moments.means
        for levels in design.partitions:
            sample = np.empty(len(levels))
            sample[levels] = means
            varies = np.bincount(levels, (moments.variances > 0) | (means != sample[levels]))
            constant |= ((varies == 0) & (np.bincount(levels, moments.nobs) > 1))[levels]
        constant &= ~self.exact
        return constant if constant.any() else None

    @property
    def _borrows(self) -> bool:
        """A constant group is refused only where it would be without the covariates."""
        if self.pool_thin or self.constant is None:
            return self.pool_thin
        return all(levels.max() + 1 < len(levels) for levels in self.design.partitions)

    def choose(self, method: str, by_groups: bool) -> tuple[str, list[Diagnostic]]:
        """Settle the test from the design alone, and say what "auto" chose."""
        if method == "moderated" and not (self.design.is_in_blocks or by_groups):
            raise NotApplicableError(
                "'moderated' needs a one-way, full factorial or block design.", "Use 'auto'."
            )
        if method not in ("welch", "auto"):
            return method, []
        name, reason = "welch", ""
        if by_groups:
            name = "kenward_roger" if method == "auto" else name
        elif self.design.is_in_blocks:
            name = "anova_type"
        elif method == "auto" and self._crowds_welch():
            name = "anova_type"
            reason = ", at which 'welch' is liberal when it compares many levels at once"
        text = f"'auto' chose {name!r} from the design{reason}."
        return name, [Diagnostic("auto", text, method=name)] * (method == "auto")

    def _crowds_welch(self) -> bool:
        """Tell whether a term's Welch test misses its level, and the ANOVA-type one less so."""
        design, nobs = self.design, self.dataset.products.nobs
        # Among so many groups, Welch's test needs more rows in each than the root of their number.
        if design.absorbed is not None and self.dataset.nobs < len(design.names) ** 1.5:
            return True
        fitted = self.get(Sandwich, "welch")
        if not fitted.model.ols.ssr or nobs.min() > _AMPLE_ROWS * len(nobs) ** 0.5:
            return False
        terms = design.term_hypotheses(3 if self.span.is_full else 2).values()
        wanted = [self.on_kept(t.matrix) for t in terms if not t.obstacle and len(t.matrix) > 1]
        return any(
            self.assess(fitted, fitted.model.orthonormal(rows).rows).needs_anova_type()
            for rows in wanted
        )

    def assess(self, fitted: FittedModel, rows: Array) -> Assessment:
        """Set up the judging of a hypothesis' tests."""
        assert isinstance(fitted.model, Sandwich | Reml)
        design_rows = partial(self._design_rows, fitted)
        return Assessment(fitted.model, rows, design_rows, self.design.is_in_blocks)

    def _design_rows(self, fitted: FittedModel) -> tuple[Array, Array]:
        """Give each row's cell and covariates; without the rows, others that have their moments."""
        is_split = len(fitted.parents) > len(self.dataset.grouping)
        if self.dataset.holds_rows and not (is_split and fitted.codes is None):
            rows, z = self.rows("")
            return rows.codes if fitted.codes is None else fitted.codes, z
        return _rows_with_moments(fitted.model.products)[:2]

    def get(self, kind: type[LinearModel], method: str) -> FittedModel:
        """Give the fitted model of one kind. The ANOVA-type test absorbs many small blocks."""
        if method in Absorbed.methods and self.design.blocking is not None:
            kind = Absorbed
        # As among groups, this test lets a constant group borrow unasked.
        if kind is Sandwich and method == "anova_type" and self.constant is not None:
            known = self._by_kind.get(kind.kind)
            return known if known and known.model.borrows else self._least_squares(kind, method)
        if kind.kind not in self._by_kind:
            fit = self._reml if kind is Reml else partial(self._least_squares, kind)
            self._by_kind[kind.kind] = fit(method)
        return self._by_kind[kind.kind]

    def _least_squares(self, kind: type[LinearModel], method: str) -> FittedModel:
        dataset, design = self.dataset, self.design
        products, cells = about(dataset.products, self.origin), np.arange(len(dataset.grouping))
        model: LinearModel
        if kind is Pooled:
            model = Pooled(design.absorbed.blocking if design.absorbed else self.matrix, products)
        elif kind is Absorbed:
            assert design.blocking is not None
            model = Absorbed(design.blocking, products)
        else:
            borrows = self._borrows or design.is_in_blocks
            borrows |= method == "anova_type" and self.constant is not None
            rows = self._hc2_rows(products, method)
            model = Sandwich(self.matrix, products, rows, borrows, constant=self.constant)
        return FittedModel(model, dataset.grouping, cells, cells)

    def _hc2_rows(self, products: CellSSCP, method: str) -> tuple[Array, Array, Array] | None:
        dataset = self.dataset
        if dataset.covariates is None:
            return None
        if products.nobs.max() <= 2 and not dataset.holds_rows:
            return _rows_with_moments(products)
        try:
            rows, z = self.rows(f"With covariates, {method!r}")
        except NotApplicableError as error:
            advice = "'kenward_roger' with variance_by=, and 'classic', need no rows."
            raise NotApplicableError(error.reason, advice) from None
        return rows.codes, z, rows.values

    def _reml(self, method: str) -> FittedModel:
        grouping, products = self.dataset.grouping, self.dataset.products
        parents, codes = np.arange(len(grouping)), None
        if self.variance_by is None:
            self._check_cells(method)
            groups, owners = grouping, parents
        else:
            names = self._variance_columns()
            if others := [name for name in names if name not in grouping.names]:
                finer, products, codes = self.dataset.split(others)
                parents = finer.cells[:, 0]
                cells = np.hstack([grouping.cells[parents], finer.cells[:, 1:]])
                grouping = Grouping((*grouping.factors, *finer.factors[1:]), cells)
            positions = [grouping.names.index(name) for name in names]
            levels, owners = distinct_rows(grouping.cells[:, positions])
            groups = Grouping(tuple(grouping.factors[p] for p in positions), levels)
        if (np.bincount(owners, products.nobs) == 1).mean() > 0.5:
            raise NotApplicableError(
                f"Most groups of {groups.title} have one row, and so no variance.",
                "variance_by= names labels, not measurements; 'welch' needs no groups.",
            )
        if len(groups) > _MOST_VARIANCES:
            raise NotApplicableError(
                f"REML estimates at most {_MOST_VARIANCES:,} variances, and {groups.title} has "
                f"{len(groups):,} groups.",
                "Merge some, or use 'welch', which needs no groups.",
            )
        constant = None if self.constant is None else self.constant[parents]
        products = about(products, self.origin)
        model = Reml(self._on(parents), products, owners, self._borrows, constant=constant)
        return FittedModel(model, groups, parents, owners, codes)

    def _on(self, parents: Array) -> ModelMatrix:
        return ModelMatrix(self.matrix.coding[parents], self.matrix.source)

    def _variance_columns(self) -> list[Any]:
        """Read ``variance_by``, in which ``"C(a)"`` and ``"a:b"`` stand for the model's factors."""
        given, grouping = self.variance_by, self.dataset.grouping
        if isinstance(given, pd.Series | pd.DataFrame | np.ndarray | Mapping | set):
            raise HetanovaError("variance_by takes the name of a column, or a list of names.")
        factors = dict(zip(self.design.codes, grouping.names, strict=True))
        factors |= {f"C({name})": name for name in grouping.names}
        factors |= {name: name for name in grouping.names}
        names = []
        for name in as_names(given):
            parts = name.split(":") if isinstance(name, str) and name not in factors else []
            parts = parts if factors.keys() & parts else [name]
            names += [factors.get(part, part) if isinstance(part, str) else part for part in parts]
        if not names:
            raise HetanovaError("variance_by is empty. Name a column, or leave it out.")
        return list(dict.fromkeys(names))

    def _check_cells(self, method: str) -> None:
        """Refuse to take the formula's cells as the groups unless each can tell its variance."""
        grouping = self.dataset.grouping
        reason = "this formula has no factor to take them from"
        if grouping.factors:
            products, cells = about(self.dataset.products, self.origin), np.arange(len(grouping))
            enough = has_own_variances(self.matrix, products, cells)
            if enough.all() or (self.pool_thin and enough.mean() >= 0.5):
                return
            few = listing((grouping.labels[cell] for cell in np.flatnonzero(~enough).tolist()), 4)
            reason = f"these cells of {grouping.title} have too few rows for one each: {few}"
        example = grouping.names[0] if len(grouping.factors) > 1 else "group"
        raise NotApplicableError(
            f"{method!r} estimates one variance for each of some groups, and {reason}.",
            f"Name the groups, as in variance_by={example!r}, or use 'welch', which needs none.",
        )

    def record(self, fitted: FittedModel) -> dict[str, Any] | None:
        """Give one fitted model as plain values, without what the design can tell again."""
        model, groups, parents, owners, _ = fitted
        if isinstance(model.ols, AbsorbedLeastSquares):
            return None
        stored = {name: part for name, part in model.record().items() if name != "matrix"}
        return {"model": stored, "groups": groups, "parents": parents, "owners": owners}

    def restore(self, record: Mapping[str, Any] | None) -> None:
        """Take back what `record` gave. Least squares with one variance is quick to redo."""
        if record is not None and record["model"]["kind"] != Pooled.kind:
            model = restore(
                record["model"] | {"matrix": fields_of("matrix", self._on(record["parents"]))}
            )
            self._by_kind[model.kind] = FittedModel(**{**record, "model": model})


def _rows_with_moments(products: CellSSCP) -> tuple[Array, Array, Array]:
    """Give the cells, covariates and responses of rows that have these cross-products.

    In a cell of one or two rows, they are the rows themselves.
    """
    cells = np.repeat(np.arange(len(products.nobs)), products.nobs.astype(int))
    values = products.means[cells] + products.origin
    for some, positions in equal_sized(cells, len(products.nobs)):
        n = positions.shape[1]
        orders = np.arange(1, min(n, len(products.origin) + 1))
        cosines = np.cos(np.pi / n * np.outer(np.arange(n) + 0.5, orders)) * np.sqrt(2 / n)
        values[positions] += cosines @ products.roots[some, : len(orders)]
    return cells, values[:, :-1], values[:, -1]
