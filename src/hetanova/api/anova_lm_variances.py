"""The likelihood ratio test of two fits that have the same means and differ in their variances."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hetanova.arrays import Array
from hetanova.design.mixed_sources import RowReader
from hetanova.diagnostic import Diagnostic
from hetanova.errors import HetanovaError
from hetanova.fits.fit import Fit
from hetanova.fits.linear_lrt import likelihood_ratio, variance_model
from hetanova.fits.mixed import MixedFit
from hetanova.inference.outcome import Outcome, chi2_outcome
from hetanova.mixed.patterns import row_labels


def compare_variances(first: Fit, second: Fit) -> tuple[Outcome, Diagnostic]:
    """Give the test, and the note that says what it is. The same model twice has 0 df."""
    small, large = sorted((first, second), key=_n_parameters)
    if isinstance(large, MixedFit):
        outcome, has_random_terms = _of_mixed(small, large), large.model.sources[0].kind == "random"
    else:
        outcome, has_random_terms = likelihood_ratio(small, large), False
    if not outcome.df_num:
        text = "These two fits are the same model, so there is nothing to test."
        return outcome, Diagnostic("untested", text)
    text = (
        "These two fits differ only in their variances, so this is the likelihood ratio test, by "
        f"REML: chi-square({outcome.df_num:g}) = {outcome.statistic:.2f}, and F is that over its "
        "df. It needs normal errors."
    )
    if has_random_terms:
        text += " Where the smaller fit sets a variance to zero, the p-value is too large."
    figures = {"statistic": float(outcome.statistic), "df": float(outcome.df_num)}
    return outcome, Diagnostic("likelihood_ratio", text, **figures)


def _n_parameters(fit: Fit) -> int:
    """Count a mixed fit's variances and covariances. Any other fit counts as one."""
    return len(fit.model.solution.projected) if isinstance(fit, MixedFit) else 1


def _of_mixed(small: Fit, large: MixedFit) -> Outcome:
    larger, llf = _read_mixed(large)
    if isinstance(small, MixedFit):
        smaller, smaller_llf = _read_mixed(small)
        df = _n_parameters(large) - _n_parameters(small)
    else:
        groups, smaller_llf = variance_model(small)
        smaller = [_Component("residual", np.zeros_like(groups), groups, np.ones((len(groups), 1)))]
        df = _n_parameters(large) - int(groups.max() + 1)
    if not all(any(map(component.lies_within, larger)) for component in smaller):
        raise HetanovaError(
            "No likelihood ratio test compares these fits: the larger must have every variance "
            "and covariance of the smaller. Mixed fits of the same formula can be compared by "
            'their aic. A fit of groups has one variance only under method="classic".'
        )
    return chi2_outcome(max(2 * (llf - smaller_llf), 0), df) if df else Outcome(np.nan, np.nan, 0)


class _Component(NamedTuple):
    """A source of variation, row by row: one name may stand for other columns in another fit.

    `effects` are a random term's columns of Z, or the dummies of a subject's occasions.
    """

    kind: str
    units: Array
    variance_groups: Array
    effects: Array

    def lies_within(self, other: _Component) -> bool:
        if not _is_finer(other.variance_groups, self.variance_groups):
            return False
        if self.kind == "residual":
            return other.kind != "random"
        has_units = _is_finer(self.units, other.units) and _is_finer(other.units, self.units)
        projected = other.effects @ np.linalg.lstsq(other.effects, self.effects, rcond=None)[0]
        return (
            other.kind in (self.kind, "unstructured")
            and has_units
            and np.allclose(projected, self.effects)
        )


def _is_finer(codes: Array, others: Array) -> bool:
    """Tell whether the rows that share one of the `codes` always share one of the `others`."""
    return row_labels(np.column_stack([codes, others])).max() + 1 == len(np.unique(codes))


def _read_mixed(fit: MixedFit) -> tuple[list[_Component], float]:
    """Give the components, and the REML likelihood for orthonormal columns (Harville 1974)."""
    rows, z = fit.columns.rows("Comparing models")
    reader, components = RowReader(fit.columns.design), []
    for source in fit.model.sources:
        units = [np.zeros(len(rows.codes), int), *(reader.coded(n)[0] for n in source.units)]
        occasions = source.occasions
        effects = (
            source.z(reader)
            if occasions is None
            else np.eye(len(occasions))[reader.find(occasions)]
        )
        labels = row_labels(np.column_stack(units)), reader.find(source.by)
        components.append(_Component(source.kind, *labels, effects))
    root = np.linalg.qr(fit.columns.matrix.rows(rows.codes, z), mode="r")
    return components, float(fit.model.solution.llf + np.log(np.abs(root.diagonal())).sum())
