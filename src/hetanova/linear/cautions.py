"""Notes for the designs at which a test of a linear model misses its level.

The limits were set on random designs with normal errors, to mark those where a test rejects more
than 7.5% or less than 2.5% of true hypotheses at a nominal 5%. benchmarks/validity/linear_size.py
checks them on others. Satterthwaite's limit alone was set on that benchmark's designs.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import scipy

from hetanova.arrays import Array
from hetanova.inference.ddf import johansen_outcome
from hetanova.inference.outcome import Outcome

if TYPE_CHECKING:
    from hetanova.linear.base import LinearModel, Question
    from hetanova.linear.reml import Reml
    from hetanova.linear.sandwich import Sandwich

_LIBERAL = "This test can reject true hypotheses too often"
_CROWDED = f"{_LIBERAL} when it compares so many things on so few rows each"
_TINY = (
    f"{_LIBERAL} when it leans on a group of two to four rows beside larger ones, if that group "
    "varies the most: up to 15% of them at a nominal 5%."
)
_WEAK = "This test has little power when it compares so many things on so few rows each"


def _leans_on_tiny(model: LinearModel, question: Question, groups: Array) -> bool:
    """Tell whether a group that has hardly any residual df decides some contrast nearly alone."""
    ols, owners = model.ols, groups[model.ols.cells]
    df = np.bincount(groups, model.products.nobs) - np.bincount(owners, (ols.basis**2).sum(1))
    tiny = (df > 1e-6) & (df < min(3.2, df.max() / 2.5))
    if not tiny.any():
        return False
    shares = np.bincount(owners, ((ols.basis @ question.rows.T) ** 2).sum(1))
    return bool((tiny & (shares > 0.6 + 0.1 * df)).any())


def sandwich_welch(model: Sandwich, question: Question, outcome: Outcome) -> str | None:
    """Warn of many small cells, of a tiny one, or of a few rows of high leverage."""
    q = question.rank
    if outcome.df_denom > 100 * q:
        return None
    df = _design_df(model, question)
    if q - 2 >= 0.3 * df:
        return (
            f"{_CROWDED}: up to 18% of them at a nominal 5%. 'bell_mccaffrey' holds the level "
            "better, with less power."
        )
    return _few_rows(model, question, df)


def bell_mccaffrey(model: Sandwich, question: Question, outcome: Outcome) -> str | None:
    """Warn of a few rows that decide much, or of too few df."""
    q = question.rank
    if outcome.df_denom > 100:
        return None
    if q > 2 and outcome.df_denom < q / 2:
        return f"{_WEAK}. Test a few planned contrasts instead."
    return _few_rows(model, question, _design_df(model, question))


def _design_df(model: Sandwich, question: Question) -> float:
    """Give the df of Welch's test if the variances were equal, which the response cannot sway."""
    variation = model.equal_variation(question.rows)
    return float(johansen_outcome(0.0, question.rank, *variation).df_denom)


def _few_rows(model: Sandwich, question: Question, df: float) -> str | None:
    if _leans_on_tiny(model, question, np.arange(len(model.thin))):
        return _TINY
    if model.matrix.source.any() and df < min(4.5, model.df_resid / 2.5):
        return (
            f"{_LIBERAL} when it leans on a few rows with outlying covariates, if those rows vary "
            "the most: up to 30% of them at a nominal 5%. A transform of the covariate may help."
        )
    return None


def cochran(model: Sandwich | Reml, question: Question, outcome: Outcome) -> str | None:
    """Find the test's size from the F distribution that Welch's test would use."""
    q, critical = question.rank, scipy.special.chdtri(question.rank, 0.05)
    if johansen_outcome(critical, q, *model.variation(question.rows)).pvalue <= 0.07:
        return None
    return f"{_LIBERAL} with so few rows, for it takes the variances as known. Use 'welch'."


def _crowding(model: Reml, question: Question) -> float:
    """Give A2 / q, which is near 2 over the df of the variances that the hypothesis rests on."""
    return model.variation(question.rows)[1] / question.rank


def _in_blocks(model: Reml) -> bool:
    return bool((model.strata.pure_df == 0).all())


def _reml_tiny(model: Reml, question: Question) -> str | None:
    return _TINY if _leans_on_tiny(model, question, model.groups) else None


def kenward_roger(model: Reml, question: Question, outcome: Outcome) -> str | None:
    """Warn of a tiny group, or of many treatments in a few blocks."""
    if (tiny := _reml_tiny(model, question)) or question.rank == 1:
        return tiny
    crowding = _crowding(model, question)
    if crowding > 0.9:
        return f"{_WEAK}. Use fewer variance groups, or test a few planned contrasts."
    if question.rank > 4 and crowding > 0.2 and _in_blocks(model):
        return (
            f"{_LIBERAL} with six or more treatments in a few blocks: up to 9% of them at a "
            "nominal 5%. 'bell_mccaffrey', without variance_by=, holds the level."
        )
    return None


def reml_welch(model: Reml, question: Question, outcome: Outcome) -> str | None:
    """Warn of many small groups, which do more harm in blocks."""
    limit = 0.5 if _in_blocks(model) else 1.0
    if question.rank > 2 and (question.rank - 2) * _crowding(model, question) >= limit:
        return f"{_CROWDED}: up to 40% of them at a nominal 5%. Use 'kenward_roger'."
    return _reml_tiny(model, question)


def satterthwaite(model: Reml, question: Question, outcome: Outcome) -> str | None:
    """Warn where the covariance needs Kenward and Roger's adjustment."""
    if question.rank > 1 and (question.rank - 1) * _crowding(model, question) >= 0.45:
        return f"{_CROWDED}. Use 'kenward_roger'."
    return _reml_tiny(model, question)
