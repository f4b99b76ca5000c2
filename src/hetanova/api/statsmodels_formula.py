"""The terms and variables of a statsmodels model, as either formula engine describes them."""

from __future__ import annotations

import ast
import re
from collections import ChainMap
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hetanova.arrays import Array
from hetanova.data.conversion import as_series
from hetanova.data.covariates import as_columns
from hetanova.data.labels import Factor
from hetanova.design.nesting import distinct_rows
from hetanova.diagnostic import Diagnostic, Severity
from hetanova.errors import HetanovaError
from hetanova.formula import codings
from hetanova.formula.expressions import Expression
from hetanova.formula.formula import FormulaFactor

CHANGED = "The frame no longer matches the model that was fitted to it. Fit the model again."


class FittedTerm(NamedTuple):
    """A term's label and columns, and the code of its factors and of the categorical ones."""

    name: str
    columns: Array
    factors: frozenset[str]
    categorical: frozenset[str]


def formula_spec(model: Any) -> Any:
    """Give the description of a model's formula, or None if it was made from arrays."""
    # statsmodels 0.15 renamed design_info to model_spec.
    return getattr(model.data, "model_spec", None) or getattr(model.data, "design_info", None)


def fitted_terms(model: Any) -> list[FittedTerm]:
    """List the terms, the intercept included. A model made from arrays has none."""
    if (spec := formula_spec(model)) is None:
        return []
    variables, names, terms = Variables.of(model), list(spec.column_names), []
    places = np.arange(len(names))
    if len(names) != len(model.data.xnames):
        # drop_cols= leaves the description as it was, unless it drops a whole term.
        places = pd.Index(model.data.xnames).get_indexer(names)
    for term in spec.terms:
        codes, columns = frozenset(term_factors(term)), places[spec.term_slices[term]]
        categorical = frozenset(code for code in codes if variables.levels(code) is not None)
        name = term.name() if hasattr(term, "name") else str(term)
        if (columns >= 0).any() or not len(columns):
            terms.append(FittedTerm(name, columns[columns >= 0], codes, categorical))
    return terms


def term_factors(term: Any) -> dict[str, Any]:
    """Give a term's factors by their code. formulaic writes the intercept as the factor 1."""
    named = {f.name() if hasattr(f, "name") else f.expr: f for f in term.factors}
    return {code: factor for code, factor in named.items() if code != "1"}


class Variables:
    """The variables of a model, in the rows that it kept. This class reads formulaic's."""

    def __init__(self, model: Any, spec: Any, variables: Mapping[str, Any]) -> None:
        self.model, self.spec, self.variables = model, spec, variables
        self.frame = getattr(model.data, "frame", {})
        self.factors = {
            c: factor for term in spec.terms for c, factor in term_factors(term).items()
        }
        dropped = getattr(model.data, "missing_row_idx", [])
        self.n_rows = int(model.nobs) + len(dropped)
        self.kept = np.delete(np.arange(self.n_rows), dropped) if len(dropped) else slice(None)

    @staticmethod
    def of(model: Any, variables: Mapping[str, Any] | None = None) -> Variables:
        """Choose the engine's reader. Only formulaic needs the caller's `variables` again."""
        spec = formula_spec(model)
        return (_Patsy if hasattr(spec, "factor_infos") else Variables)(
            model, spec, variables or {}
        )

    @cached_property
    def kept_rows(self) -> Any:
        """The frame without the rows that were dropped, if the data make a frame."""
        with suppress(ValueError, TypeError, IndexError):
            return pd.DataFrame(self.frame).iloc[self.kept]
        return {}

    def levels(self, code: str) -> Any:
        """Give a factor's levels, or None for a covariate."""
        return self.spec.encoder_state.get(code, (None, {}))[1].get("categories")

    def partial_contrast(self, code: str) -> Any:
        """Give a contrast that may not span all the levels' means. Any other changes no test."""
        return None

    def scope(self, code: str) -> Mapping[str, Any]:
        """Give the names beside the frame's that a variable's code may use."""
        from formulaic.transforms import TRANSFORMS  # type: ignore[import-untyped]

        own = {name: f for name, f in TRANSFORMS.items() if name not in ("C", "I", "Q")}
        return ChainMap(dict(self.variables), own)

    def _parsed(self, code: str) -> Expression:
        if code in self.frame:
            return Expression.of_column(code)
        as_patsy = re.sub(r"`(.*?)`", lambda quoted: f"Q({quoted[1]!r})", code)
        return FormulaFactor.parse(as_patsy, self.scope(code), coded=False).labels

    def _evaluate(self, code: str, frame: Any = None) -> Any:
        return self._parsed(code).evaluate(self.frame if frame is None else frame)

    def _main_effect(self, code: str) -> Array | None:
        """Give the fit's own columns for a variable that is a term by itself."""
        for term in fitted_terms(self.model):
            if term.factors == {code}:
                return np.asarray(self.model.exog, float)[:, term.columns]
        return None

    def _in_kept_rows(self, values: Any) -> Any:
        if len(values) != self.n_rows:
            raise HetanovaError(CHANGED)
        return getattr(values, "iloc", values)[self.kept]

    def code_labels(self, code: str) -> tuple[Array, Factor]:
        """Code a factor. If the variables behind it are gone, its columns tell the groups apart."""
        try:
            labels = self._evaluate(code)
        except HetanovaError:
            if (columns := self._main_effect(code)) is None:
                raise
            ranks = np.column_stack([np.unique(x, return_inverse=True)[1] for x in columns.T])
            patterns, codes = distinct_rows(ranks)
            return codes, Factor(code, list(range(len(patterns))))
        name = self._name(code)
        reader = FormulaFactor(code, Expression.of_column(name), False, levels=self.levels(code))
        return reader.code_labels(self._in_kept_rows(as_series(labels, code)))

    def labels_at(self, code: str, rows: Array) -> tuple[Any, list[Any]]:
        """Give a factor's name, and its labels in some of the kept rows."""
        labels = self._in_kept_rows(as_series(self._evaluate(code), code))
        return self._name(code), labels.iloc[rows].tolist()

    def places(self, code: str, frame: Any, n_rows: int) -> Array:
        """Give the place of each row's label among the levels, in a new frame or the kept rows."""
        labels = as_series(self._evaluate(code, frame), code)
        labels = self._in_kept_rows(labels) if frame is None else labels
        if len(labels) != n_rows:
            raise HetanovaError(CHANGED)
        return pd.Index(list(self.levels(code)), object).get_indexer(labels.astype(object))

    def hidden_gaps(self) -> list[str]:
        """Point out comparisons such as I(x > 3), in which statsmodels takes a gap for a value."""
        found: list[str] = []
        for code in self.factors:
            if not re.search(r"[<>]|[=!]=", code) or re.search(r"(is|not|fill)(na|null)", code):
                continue
            with suppress(HetanovaError):
                names = [name for name in self._parsed(code).columns if name in self.kept_rows]
                if names and (count := int(self.kept_rows[names].isna().any(axis=1).sum())):
                    text = (
                        f"{code} compares a missing value in {count} of the rows, and statsmodels "
                        "keeps them as if it were known. Drop those rows before you fit."
                    )
                    found.append(Diagnostic("hidden_gap", text, Severity.CAUTION, n_rows=count))
        return found

    def _name(self, code: str) -> Any:
        """Call ``C(g, Sum)`` g, as hetanova's own models do."""
        with suppress(HetanovaError):
            return self._parsed(code).name
        return code

    def numbers(self, code: str) -> Array:
        """Give a covariate's columns."""
        columns = self._main_effect(code)
        if columns is None:
            return self._in_kept_rows(as_columns(self._evaluate(code), code))
        return columns

    def expression(self, code: str, columns: Array) -> Expression:
        """Give the code behind a covariate, if it still gives these columns."""
        with suppress(HetanovaError):
            expression = self._parsed(code)
            if not isinstance(expression.tree, ast.Name):
                again = as_columns(expression.evaluate(self.frame, as_numbers=True), code)
                again = self._in_kept_rows(again)
                if again.shape == columns.shape and np.allclose(again, columns, 1e-12, 0):
                    return expression
        return Expression.of_column(code)


class _Patsy(Variables):
    """patsy remembers the caller's variables, and C() wraps the labels in a box."""

    def levels(self, code: str) -> Any:
        return self.spec.factor_infos[self.factors[code]].categories

    def _boxed(self, code: str, frame: Any = None) -> Any:
        import patsy

        factor = self.factors[code]
        try:
            state = self.spec.factor_infos[factor].state
            return factor.eval(state, self.frame if frame is None else frame)
        except patsy.PatsyError as error:
            raise HetanovaError(CHANGED) from error

    def _evaluate(self, code: str, frame: Any = None) -> Any:
        labels = self._boxed(code, frame)
        return labels.data if hasattr(labels, "contrast") else labels

    def partial_contrast(self, code: str) -> Any:
        with suppress(HetanovaError):
            contrast = getattr(self._boxed(code), "contrast", None) if "," in code else None
            return None if codings.is_complete(contrast) else contrast
        return None

    def scope(self, code: str) -> Mapping[str, Any]:
        environment = self.spec.factor_infos[self.factors[code]].state.get("eval_env")
        return {} if environment is None else environment.namespace

    def _parsed(self, code: str) -> Expression:
        return FormulaFactor.parse(code, self.scope(code), coded=False).labels
