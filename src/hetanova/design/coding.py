"""The columns of a linear model, factor by factor, so that no row of the data is ever coded."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hetanova.arguments import MAX_GROUPS, listing
from hetanova.arrays import Array
from hetanova.data.covariates import Covariates
from hetanova.errors import HetanovaError, NotApplicableError
from hetanova.formula.model_terms import Term


class Columns(NamedTuple):
    """Column j is the product of each factor's ``codings[f][level, j]`` and of ``z[source[j]]``.

    Source 0 is the constant, and source s the covariates' monomial s - 1. `widths` counts each
    term's columns.
    """

    codings: list[Array]
    source: Array
    names: list[str]
    widths: list[int]

    def of_cells(self, places: Array) -> Array:
        """Code combinations of levels, given as (combinations, factors)."""
        rows = np.ones((len(places), len(self.source)))
        for coding, levels in zip(self.codings, places.T, strict=True):
            rows *= coding[levels]
        return rows

    def substitution(self, monomials: list[tuple[int, ...]], scale: Array, shift: Array) -> Array:
        """Give M such that ``X(scale * x + shift) = X(x) @ M``; the model must allow the shift."""
        sources = {monomial: place for place, monomial in enumerate([(), *monomials])}
        change = np.diag(np.array([scale[list(m)].prod() for m in sources])[self.source])
        for monomial, source in sources.items():
            own = np.flatnonzero(self.source == source)
            for size in range(len(monomial)):
                for rest in itertools.combinations(monomial, size):
                    shifted = [column for column in monomial if column not in rest]
                    if shift[shifted].all():
                        lower = np.flatnonzero(self.source == sources[rest])
                        weight = scale[list(rest)].prod() * shift[shifted].prod()
                        change[np.ix_(lower, own)] = weight * self._express(own, lower)
        return change

    def _express(self, columns: Array, others: Array) -> Array:
        """Write the codings of some columns as sums of others, over all combinations of levels."""
        both = np.concatenate([others, columns])
        gram = np.ones((len(others), len(both)))
        for coding in self.codings:
            gram *= coding[:, others].T @ coding[:, both] / len(coding)
        weights = np.linalg.lstsq(gram[:, : len(others)], gram[:, len(others) :], rcond=None)[0]
        whole = np.round(weights)
        return np.where(np.abs(weights - whole) < 1e-9, whole, weights)


def code_columns(
    codes: Sequence[str],
    levels: Sequence[list[Any]],
    contrasts: Sequence[Any],
    covariates: Covariates | None,
    terms: Sequence[Term],
) -> Columns:
    """Let patsy choose each term's contrasts and names, from one row that stands for the data."""
    numeric = [] if covariates is None else covariates.variables
    _check_size(terms, levels, [variable.width for variable in numeric])
    is_additive = all(len(term.factors) + len(term.covariates) == 1 for term in terms[1:])
    has_intercept = not (terms[0].factors or terms[0].covariates)
    is_plain = all(c is None for c in contrasts) and all(v.width == 1 for v in numeric)
    if is_additive and has_intercept and is_plain:
        return _main_effects(codes, levels, covariates, terms)
    variables = [term.codes or tuple(codes[f] for f in term.factors) for term in terms]
    row = {variable.code: np.zeros((1, variable.width)) for variable in numeric}
    info, described = _describe(variables, row, codes, levels, contrasts)

    spans = dict(zip(row, [] if covariates is None else covariates.spans, strict=True))
    monomials = [(), *([] if covariates is None else covariates.monomials)]
    sources = {monomial: place for place, monomial in enumerate(monomials)}
    codings = {
        c: np.ones((len(own), len(info.column_names))) for c, own in zip(codes, levels, strict=True)
    }
    source: list[int] = []
    for term in described:
        for part in info.term_codings[term]:
            matrices = {f.name(): coded.matrix for f, coded in part.contrast_matrices.items()}
            order = [factor.name() for factor in part.factors]
            sizes = [matrices[c].shape[1] if c in matrices else len(spans[c]) for c in order]
            # The first variable changes fastest.
            picks = np.indices(sizes[::-1]).reshape(len(sizes), part.num_columns)[::-1]
            span, products = slice(len(source), len(source) + part.num_columns), []
            for code, pick in zip(order, picks, strict=True):
                if code in matrices:
                    codings[code][:, span] = matrices[code][:, pick]
                else:
                    products.append((pick + spans[code].start).tolist())
            found = [sources[tuple(sorted(columns))] for columns in zip(*products, strict=True)]
            source += found or [0] * part.num_columns
    slices, every = [info.term_slices[term] for term in described], info.column_names
    names = [name for span in slices for name in every[span]]
    widths = [span.stop - span.start for span in slices]
    return Columns([*codings.values()], np.array(source, int), names, widths)


def dummy_names(code: str, levels: Sequence[Any]) -> list[str]:
    """Name a factor's treatment dummies as patsy does."""
    texts = (
        level.decode(errors="replace") if isinstance(level, bytes) else level
        for level in levels[1:]
    )
    return [f"{code}[T.{text if isinstance(text, str) else repr(text)}]" for text in texts]


def _main_effects(
    codes: Sequence[str],
    levels: Sequence[list[Any]],
    covariates: Covariates | None,
    terms: Sequence[Term],
) -> Columns:
    """Code the commonest kind of model without patsy, which would take a tenth of a small fit."""
    names, source, widths, starts = ["Intercept"], [0], [1], {}
    for term in terms[1:]:
        if term.factors:
            factor = term.factors[0]
            starts[factor], own, place = len(names), dummy_names(codes[factor], levels[factor]), 0
        else:
            assert covariates is not None
            own = [covariates.variables[term.covariates[0]].code]
            place = 1 + covariates.monomials.index((covariates.spans[term.covariates[0]].start,))
        names, source, widths = names + own, source + [place] * len(own), [*widths, len(own)]
    codings = [np.ones((len(own), len(names))) for own in levels]
    for factor, start in starts.items():
        size = len(levels[factor])
        codings[factor][:, start : start + size - 1] = np.eye(size, size - 1, -1)
    return Columns(codings, np.array(source), names, widths)


def _describe(
    variables: list[tuple[str, ...]],
    numbers: dict[str, Array],
    codes: Sequence[str],
    levels: Sequence[list[Any]],
    contrasts: Sequence[Any],
) -> tuple[Any, list[Any]]:
    import patsy

    row: dict[str, Any] = dict(numbers)
    for code, own, contrast in zip(codes, levels, contrasts, strict=True):
        row[code] = patsy.builtins.C(np.fromiter(own[:1], object), contrast, own)
    factors = {code: patsy.LookupFactor(code) for code in row}
    terms = [patsy.Term([factors[code] for code in term]) for term in variables]
    try:
        environment, keep = patsy.EvalEnvironment([]), patsy.NAAction(NA_types=[])
        return patsy.design_matrix_builders([terms], lambda: iter([row]), environment, keep)[
            0
        ], terms
    except (patsy.PatsyError, ValueError, TypeError, LookupError, AttributeError) as error:
        found = "; ".join(
            f"{code}: {listing(own)}" for code, own in zip(codes, levels, strict=True)
        )
        raise HetanovaError(
            f"The factors cannot be coded: {error}. The levels that have data are {found}."
        ) from error


def _check_size(terms: Sequence[Term], levels: Sequence[list[Any]], widths: list[int]) -> None:
    for term in terms:
        sizes = [len(levels[f]) for f in term.factors] + [widths[k] for k in term.covariates]
        if (size := np.prod(sizes, dtype=float)) > 2 * MAX_GROUPS:
            raise NotApplicableError(
                f"{term.name} would have about {size:,.0f} coefficients, and the limit for a term "
                f"is {2 * MAX_GROUPS:,}, because the work grows with their cube.",
                "A factor that is in no interaction, and has the default coding, has no limit.",
            )
