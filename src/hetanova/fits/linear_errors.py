"""Which account of the errors' variance a method takes, and the groups that share a variance."""

from __future__ import annotations

from collections.abc import Mapping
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
from hetanova.errors import HetanovaError, NotApplicableError
from hetanova.fits.coefficient_rows import KeptColumns
from hetanova.linear import LinearModel, Pooled, Reml, Sandwich, has_own_variances, restore
from hetanova.sscp import ModelMatrix

KINDS: tuple[type[LinearModel], ...] = (Pooled, Sandwich, Reml)
_MOST_VARIANCES = 2000


class Errors(NamedTuple):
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
    able = listing(dict.fromkeys(name for kind in kinds for name in kind.methods), 20)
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


class ErrorModels(KeptColumns):
    """The models of one design, each fitted when it is first asked for."""

    def __init__(self, design: LinearDesign, variance_by: Any, pool_thin: bool) -> None:
        super().__init__(design)
        self.variance_by, self.pool_thin = variance_by, pool_thin
        self._fitted: dict[str, Errors] = {}

    def get(self, kind: type[LinearModel], method: str) -> Errors:
        """Give the fitted model of one kind."""
        if kind.kind not in self._fitted:
            self._fitted[kind.kind] = (
                self._reml(method) if kind is Reml else self._ols(kind, method)
            )
        return self._fitted[kind.kind]

    def _ols(self, kind: type[LinearModel], method: str) -> Errors:
        dataset, products = self.dataset, about(self.dataset.products, self.origin)
        cells = np.arange(len(dataset.grouping))
        if kind is Pooled:
            return Errors(Pooled(self.matrix, products), dataset.grouping, cells, cells)
        given = None
        if dataset.covariates is not None:
            try:
                rows = dataset.rows(f"With covariates, {method!r}")
            except NotApplicableError as error:
                advice = "'kenward_roger' with variance_by=, and 'classic', need no rows."
                raise NotApplicableError(error.reason, advice) from None
            given = rows.codes, dataset.covariates.z(), rows.values
        model = Sandwich(self.matrix, products, given, self.pool_thin)
        return Errors(model, dataset.grouping, cells, cells)

    def _reml(self, method: str) -> Errors:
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
        model = Reml(self._on(parents), about(products, self.origin), owners, self.pool_thin)
        return Errors(model, groups, parents, owners, codes)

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

    def record(self, kind: type[LinearModel]) -> dict[str, Any]:
        """Give one fitted model as plain values, without what the design can tell again."""
        model, groups, parents, owners, _ = self._fitted[kind.kind]
        stored = {name: part for name, part in model.record().items() if name != "matrix"}
        return {"model": stored, "groups": groups, "parents": parents, "owners": owners}

    def restore(self, record: Mapping[str, Any]) -> None:
        """Take back what `record` gave."""
        model = restore(record["model"] | {"matrix": self._on(record["parents"])._asdict()})
        self._fitted[model.kind] = Errors(**{**record, "model": model})
