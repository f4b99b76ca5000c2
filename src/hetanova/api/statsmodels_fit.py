"""One of statsmodels' formula fits, restated as a design or a fit of ours."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hetanova.api.model import HetANOVA
from hetanova.api.results import HetANOVAResults, fit_of
from hetanova.api.statsmodels_formula import CHANGED, Variables, formula_spec, term_factors
from hetanova.arrays import Array
from hetanova.data.columns import fetcher
from hetanova.data.dataset import Dataset
from hetanova.data.rows import clean_rows
from hetanova.design.build import design_of_terms
from hetanova.design.design import Design
from hetanova.design.estimability import about
from hetanova.design.linear import LinearDesign
from hetanova.errors import HetanovaError, warn
from hetanova.formula import codings, roles
from hetanova.formula.model_terms import make_term, read_covariates
from hetanova.formula.syntax import misread_response
from hetanova.linear.ols import LeastSquares
from hetanova.sscp import CellSSCP, ModelMatrix

_OWN_MIXED = """Or write the model as df.hetanova.fit("y ~ g + (1 | block/plot)")."""
_ADVICE = """Pass the result of smf.ols("y ~ C(g)", df).fit(), or of hetanova's own fit()."""


def read_ols(fit: Any, variables: Mapping[str, Any]) -> Design:
    """Recover the data and the design. Only formulaic needs the caller's `variables` again."""
    model, spec = _checked(fit)
    reader = Variables.of(model, variables)
    for diagnostic in reader.hidden_gaps():
        warn(diagnostic)
    codes = [code for code in reader.factors if reader.levels(code) is not None]
    numeric = [code for code in reader.factors if code not in codes]
    terms = [make_term(list(term_factors(term)), codes, numeric) for term in spec.terms]

    values, index = np.asarray(model.endog, float), pd.RangeIndex(len(model.endog))
    coded = [reader.code_labels(code) for code in codes]
    columns = [reader.numbers(code) for code in numeric]
    given = list(zip(numeric, columns, strict=True))
    rows = clean_rows(model.endog_names, values, coded, index, "drop", given)
    if rows.n_dropped:
        raise HetanovaError(CHANGED)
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
    dataset = Dataset.of_rows(rows, covariates, fetcher(reader.kept_rows))
    design = design_of_terms(dataset, codes, terms, contrasts)
    _check_against(np.asarray(model.exog, float), design)
    return design


def is_mixed(fit: Any) -> bool:
    """Tell whether a fit is one of statsmodels' linear mixed models."""
    return hasattr(getattr(fit, "model", None), "exog_re") and hasattr(fit, "cov_re")


def read_mixed(fit: Any, variables: Mapping[str, Any]) -> HetANOVAResults:
    """Fit the same model by REML. Its random terms are read from their columns, not their code."""
    model = fit.model
    if formula_spec(model) is None or getattr(fit, "cov_pen", None) is not None:
        raise HetanovaError(
            'A mixed model needs a formula and no penalty: smf.mixedlm("y ~ g", df, groups=...).'
        )
    reader = Variables.of(model, variables)
    frame = pd.DataFrame(reader.kept_rows).copy()
    if len(frame) != len(model.endog):
        raise HetanovaError(CHANGED)

    def column(name: str, values: Array) -> str:
        while name in frame and not np.array_equal(frame[name], values):
            name += "_"
        frame[name] = values
        return name if name.isidentifier() else f"Q({name!r})"

    def effect(name: str, values: Array) -> str:
        return "1" if (values == 1).all() else column(name, values)

    # Crossed effects are written as variance components of a single group.
    groups = [column("Group", model.groups)] * (model.n_groups > 1)
    terms = []
    if model.k_re and groups:
        effects = [*map(effect, model.data.exog_re_names, model.exog_re.T)]
        terms.append(_random_term(effects, _bar(fit), groups))
    for name, blocks in zip(model.exog_vc.names, model.exog_vc.mats, strict=True):
        levels, weights = _component(model, name, blocks)
        units = [*groups, *[column(name, levels)] * bool(levels.any())]
        terms.append(_random_term([effect(f"{name} slope", weights)], "|", units))
    words, scopes = set(re.findall(r"\w+", model.formula)), map(reader.scope, reader.factors)
    known = dict(variables) | {w: scope[w] for scope in scopes for w in words if w in scope}
    ours = HetANOVA.from_formula(" + ".join([model.formula, *terms]), frame, eval_env=known)
    results = ours.fit("kenward_roger")
    design = fit_of(results).design
    if not np.allclose(design.dataset.rows("anova_lm").values, model.endog, 1e-12, 0):
        raise HetanovaError(CHANGED)
    _check_against(np.asarray(model.exog, float), design)
    return results


def _random_term(effects: list[str], bar: str, units: list[str]) -> str:
    if not units:
        raise HetanovaError("A random effect of this model has one level only, so no variance.")
    slopes = [effect for effect in effects if effect != "1"]
    return f"({' + '.join([str(int('1' in effects)), *slopes])} {bar} {':'.join(units)})"


def _bar(fit: Any) -> str:
    """Tell correlated effects from those that ``fit(free=...)`` made independent."""
    if (free := getattr(fit, "freepat", None)) is None:
        return "|"
    held = np.asarray(free.cov_re) == 0
    if np.all(free.fe_params) and np.all(free.vcomp):
        if not held.any():
            return "|"
        if np.array_equal(held, ~np.eye(len(held), dtype=bool)):
            return "||"
    raise HetanovaError(
        "fit(free=...) can be followed only where it makes all the random effects independent. "
        f"{_OWN_MIXED}"
    )


def _component(model: Any, name: str, blocks: Sequence[Any]) -> tuple[Array, Array]:
    """Give each row's level of a variance component, and its weight on that level's effect."""
    levels, weights = np.zeros(len(model.endog), int), np.zeros(len(model.endog))
    for group, block in zip(model.group_labels, blocks, strict=True):
        dense = block.toarray() if hasattr(block, "toarray") else np.asarray(block)
        if np.count_nonzero(dense, axis=1).max() > 1:
            raise HetanovaError(
                f"The variance component {name!r} gives a row several effects with one variance, "
                f'which no random term does. Did you mean "0 + C({name})"? {_OWN_MIXED}'
            )
        rows = model.row_indices[group]
        levels[rows], weights[rows] = np.abs(dense).argmax(1), dense.sum(1)
    return levels, weights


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
    if doubt := misread_response(getattr(model, "formula", None)):
        raise HetanovaError(doubt)
    if not re.fullmatch("nonrobust|hc[0-3]", getattr(fit, "cov_type", "nonrobust").lower()):
        raise HetanovaError(
            f"cov_type={fit.cov_type!r} cannot be honoured: these tests take the rows to be "
            "independent."
        )
    return model, spec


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
        raise HetanovaError(CHANGED)
    if not spans:
        raise HetanovaError(
            "The fit's coding does not give every group a mean of its own. Pass its formula to "
            "df.hetanova.fit() instead."
        )
