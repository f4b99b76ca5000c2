"""Reading the variables and terms out of one of statsmodels' OLS fits."""

from __future__ import annotations

import ast
import re
from collections import ChainMap
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from hetanova.arrays import Array
from hetanova.data import roles
from hetanova.data.dataset import Dataset
from hetanova.data.labels import Factor
from hetanova.data.response import as_series
from hetanova.data.rows import clean_rows
from hetanova.design.build import design_of_terms
from hetanova.design.design import Design
from hetanova.design.estimability import about
from hetanova.design.linear import LinearDesign
from hetanova.design.nesting import distinct_rows
from hetanova.errors import HetanovaError
from hetanova.formula import codings
from hetanova.formula.covariates import as_columns
from hetanova.formula.expressions import Expression
from hetanova.formula.formula import FormulaFactor, make_term
from hetanova.formula.sources import read_covariates, splitter
from hetanova.formula.syntax import response_doubt
from hetanova.linear.ols import LeastSquares
from hetanova.sscp import CellSSCP, ModelMatrix

_ADVICE = """Pass the result of smf.ols("y ~ C(g)", df).fit(), or of hetanova's own fit()."""
_CHANGED = "The frame no longer matches the model that was fitted to it. Fit the model again."


def read_ols(fit: Any, variables: Mapping[str, Any]) -> Design:
    """Recover the data and the design. Only formulaic needs the caller's `variables` again."""
    model, spec = _checked(fit)
    reader = (_Patsy if hasattr(spec, "factor_infos") else _Formulaic)(model, spec, variables)
    codes = [code for code in reader.factors if reader.levels(code) is not None]
    numeric = [code for code in reader.factors if code not in codes]
    terms = [make_term(list(_factors(term)), codes, numeric) for term in spec.terms]

    values, index = np.asarray(model.endog, float), pd.RangeIndex(len(model.endog))
    coded = [reader.code_labels(code) for code in codes]
    columns = [reader.numbers(code) for code in numeric]
    given = list(zip(numeric, columns, strict=True))
    rows = clean_rows(model.endog_names, values, coded, index, "drop", given)
    if rows.n_dropped:
        raise HetanovaError(_CHANGED)
    contrasts = [
        codings.for_used_levels(reader.partial_contrast(code), code, factor.levels, used)
        for position, (code, (_, factor)) in enumerate(zip(codes, coded, strict=True))
        for used in [rows.grouping.used(position)[1]]
    ]
    covariates = None
    if numeric:
        named = [(code, reader.expression(code, x)) for code, x in given]
        complete = all(contrast is None for contrast in contrasts)
        covariates = read_covariates(rows, named, columns, terms, complete, reader.kept_rows)
        for code, x in given:
            if re.fullmatch(r"\w+|Q\([^()]*\)", code) and roles.looks_like_codes(x[:, 0]):
                roles.guard_codes(code, alone=len(reader.factors) == 1)
    dataset = Dataset.of_rows(rows, covariates, splitter(rows, covariates, reader.kept_rows))
    design = design_of_terms(dataset, codes, terms, contrasts)
    _check_against(np.asarray(model.exog, float), design)
    return design


def formula_spec(model: Any) -> Any:
    """Give the description of a model's formula, or None if it was made from arrays."""
    # statsmodels 0.15 renamed design_info to model_spec.
    return getattr(model.data, "model_spec", None) or getattr(model.data, "design_info", None)


def _checked(fit: Any) -> tuple[Any, Any]:
    """Give the model and its formula's description, if this is a plain least-squares fit."""
    from statsmodels.regression.linear_model import OLS, RegressionResults

    model, results = getattr(fit, "model", None), getattr(fit, "_results", fit)
    if not isinstance(model, OLS):
        raise HetanovaError(f"A {type(model or fit).__name__} is not an OLS fit. {_ADVICE}")
    restricted = getattr(results, "regularized", False) or hasattr(results, "constraints")
    if restricted or not isinstance(results, RegressionResults):
        raise HetanovaError(
            "This fit is penalized or constrained, and these tests hold for plain least squares "
            f"only. {_ADVICE}"
        )
    if model.endog is None or model.exog is None:
        raise HetanovaError(
            "This fit has lost its rows to remove_data(), and the tests need them. Fit it again."
        )
    spec = formula_spec(model)
    if spec is None or model.endog.ndim > 1:
        raise HetanovaError(f"The model needs a formula with one response. {_ADVICE}")
    if doubt := response_doubt(getattr(model, "formula", None)):
        raise HetanovaError(doubt)
    if not re.fullmatch("nonrobust|hc[0-3]", getattr(fit, "cov_type", "nonrobust").lower()):
        raise HetanovaError(
            f"cov_type={fit.cov_type!r} cannot be honoured: these tests take the rows to be "
            "independent."
        )
    return model, spec


def _factors(term: Any) -> dict[str, Any]:
    """Give a term's factors by their code. formulaic writes the intercept as the factor 1."""
    named = {f.name() if hasattr(f, "name") else f.expr: f for f in term.factors}
    return {code: factor for code, factor in named.items() if code != "1"}


class _Formulaic:
    """The variables of a fit, in the rows that it kept."""

    def __init__(self, model: Any, spec: Any, variables: Mapping[str, Any]) -> None:
        self.model, self.spec, self.variables, self.frame = model, spec, variables, model.data.frame
        self.factors = {c: factor for term in spec.terms for c, factor in _factors(term).items()}
        dropped = getattr(model.data, "missing_row_idx", [])
        self.n_rows = len(model.endog) + len(dropped)
        self.kept = np.delete(np.arange(self.n_rows), dropped) if len(dropped) else slice(None)
        self.kept_rows: Any = {}
        with suppress(ValueError, TypeError, IndexError):
            self.kept_rows = pd.DataFrame(self.frame).iloc[self.kept]

    def levels(self, code: str) -> Any:
        """Give a factor's levels, or None for a covariate."""
        return self.spec.encoder_state.get(code, (None, {}))[1].get("categories")

    def partial_contrast(self, code: str) -> Any:
        """Give a contrast that may not span all the levels' means. Any other changes no test."""
        return None

    def _scope(self, code: str) -> Mapping[str, Any]:
        from formulaic.transforms import TRANSFORMS  # type: ignore[import-untyped]

        own = {name: f for name, f in TRANSFORMS.items() if name not in ("C", "I", "Q")}
        return ChainMap(dict(self.variables), own)

    def _parsed(self, code: str) -> Expression:
        if code in self.frame:
            return Expression.of_column(code)
        as_patsy = re.sub(r"`(.*?)`", lambda quoted: f"Q({quoted[1]!r})", code)
        return FormulaFactor.parse(as_patsy, self._scope(code), coded=False).labels

    def _evaluate(self, code: str) -> Any:
        return self._parsed(code).evaluate(self.frame)

    def _main_effect(self, code: str) -> Array | None:
        """Give the fit's own columns for a variable that is a term by itself."""
        for term, columns in self.spec.term_slices.items():
            if list(_factors(term)) == [code]:
                return np.asarray(self.model.exog, float)[:, columns]
        return None

    def _in_kept_rows(self, values: Any) -> Any:
        if len(values) != self.n_rows:
            raise HetanovaError(_CHANGED)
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


class _Patsy(_Formulaic):
    """patsy remembers the caller's variables, and C() wraps the labels in a box."""

    def levels(self, code: str) -> Any:
        return self.spec.factor_infos[self.factors[code]].categories

    def _boxed(self, code: str) -> Any:
        import patsy

        factor = self.factors[code]
        try:
            return factor.eval(self.spec.factor_infos[factor].state, self.frame)
        except patsy.PatsyError as error:
            raise HetanovaError(_CHANGED) from error

    def _evaluate(self, code: str) -> Any:
        labels = self._boxed(code)
        return labels.data if hasattr(labels, "contrast") else labels

    def partial_contrast(self, code: str) -> Any:
        with suppress(HetanovaError):
            contrast = getattr(self._boxed(code), "contrast", None) if "," in code else None
            return None if codings.is_complete(contrast) else contrast
        return None

    def _scope(self, code: str) -> Mapping[str, Any]:
        environment = self.spec.factor_infos[self.factors[code]].state.get("eval_env")
        return {} if environment is None else environment.namespace

    def _parsed(self, code: str) -> Expression:
        return FormulaFactor.parse(code, self._scope(code), coded=False).labels


def _check_against(exog: Array, design: Design) -> None:
    """Check that the fit's own columns make the same model as the design's."""
    dataset = design.dataset
    codes, sizes = dataset.rows("anova_lm").codes, np.abs(exog).max(0)
    probe = exog @ (np.sqrt(2.0 + np.arange(len(sizes))) / np.where(sizes > 0, sizes, 1))
    if not isinstance(design, LinearDesign):
        first = np.unique(codes, return_index=True)[1]
        fits = np.allclose(probe, probe[first][codes])
        spans = np.linalg.matrix_rank(exog[first]) == len(first)
    else:
        (coding, source), kept = design.span.matrix, design.span.kept
        z = np.empty((len(codes), 0)) if dataset.covariates is None else dataset.covariates.z()
        products = about(CellSSCP.of_rows(codes, len(coding), z, probe), 0)
        ols = LeastSquares(ModelMatrix(coding[:, kept], source[kept]), products)
        fits = ols.ssr <= max(1e-14, design.span.tolerance**2) * ols.total
        spans = np.count_nonzero(sizes) >= len(kept)
    if not fits:
        raise HetanovaError(_CHANGED)
    if not spans:
        raise HetanovaError(
            "The fit's coding does not give every group a mean of its own. Pass its formula to "
            "df.hetanova.fit() instead."
        )
