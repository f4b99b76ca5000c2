"""The reference distributions: each refers a model's estimates and covariance to F or chi-square.

A1 and A2 describe the error of the estimated covariance, and inference/ddf.py turns them into df.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from hetanova.diagnostic import Diagnostic, Severity
from hetanova.inference import ddf
from hetanova.inference.outcome import Outcome, chi2_outcome, f_outcome
from hetanova.linear import box
from hetanova.linear.base import LinearModel, OrthonormalHypothesis, failure
from hetanova.linear.bootstrap import bootstrap_test
from hetanova.linear.ols import BlockProjection

if TYPE_CHECKING:
    from hetanova.linear.absorbed import Absorbed
    from hetanova.linear.reml import Reml
    from hetanova.linear.sandwich import Sandwich

_SINGULAR = Diagnostic(
    "singular_covariance",
    "Too many residuals are zero or alike to estimate the covariance of what this hypothesis "
    "compares. 'anova_type' still applies.",
)
_DF_FLOORED = Diagnostic(
    "extreme_df", "The denominator df was below 1 and was set to 1.", Severity.CAUTION
)


def classic(model: LinearModel, hypothesis: OrthonormalHypothesis | BlockProjection) -> Outcome:
    """The pooled F test."""
    mean_square = hypothesis.squares / hypothesis.rank
    return f_outcome(mean_square / model.ols.variance, hypothesis.rank, model.df_resid)


def cochran(model: Sandwich | Reml, hypothesis: OrthonormalHypothesis) -> Outcome:
    """The Wald test."""
    statistic = model.wald(hypothesis, adjusted=False)
    return failure(_SINGULAR) if np.isnan(statistic) else chi2_outcome(statistic, hypothesis.rank)


def welch(model: Sandwich | Reml, hypothesis: OrthonormalHypothesis) -> Outcome:
    """Johansen's (1980) correction of the Wald test."""
    statistic = model.wald(hypothesis)
    if np.isnan(statistic):
        return failure(_SINGULAR)
    return ddf.johansen_outcome(statistic, hypothesis.rank, *model.a1_a2(hypothesis.rows))


def bell_mccaffrey(model: Sandwich, hypothesis: OrthonormalHypothesis) -> Outcome:
    """The approximate Hotelling test of Pustejovsky and Tipton (2018), each row its own cluster."""
    statistic, q = model.wald(hypothesis), hypothesis.rank
    if np.isnan(statistic):
        return failure(_SINGULAR)
    eta = q * (q + 1) / model.a1_a2_if_equal(hypothesis.rows)[1]
    if (df := eta - q + 1) > 1e-8:
        return f_outcome(statistic * df / (eta * q), q, df)
    text = (
        f"There are too few observations to test {q} contrasts at once with it: its denominator "
        "df are not positive."
    )
    return failure(Diagnostic("no_df", text, rank=q))


def anova_type(
    model: Sandwich | Absorbed, hypothesis: Any, prior_df: box.PriorDf = box.shortfall
) -> Outcome:
    """The sum of squares over its estimated mean, on Box's (1954) df."""
    given = hypothesis.squares, hypothesis.rank, model.traces(hypothesis)
    return box.box_outcome(*given, model.ols.variance, model.df_resid, prior_df)


def moderated(model: Sandwich | Absorbed, hypothesis: Any) -> Outcome:
    """The same, with every variance drawn towards the pooled one."""
    return anova_type(model, hypothesis, box.moderation)


def reml_welch(model: Reml, hypothesis: OrthonormalHypothesis) -> Outcome:
    """Johansen's correction with Kenward and Roger's adjusted Q, A1 and A2, on at least 1 df."""
    outcome = welch(model, hypothesis)
    if outcome.df_denom > 1 - 1e-8:
        return outcome
    return f_outcome(outcome.statistic, hypothesis.rank, 1.0)._replace(notes=((_DF_FLOORED, True),))


def kenward_roger(model: Reml, hypothesis: OrthonormalHypothesis) -> Outcome:
    """Kenward and Roger (1997), with the expected information."""
    if hypothesis.rank == 1:
        return reml_welch(model, hypothesis)
    a1, a2 = model.a1_a2(hypothesis.rows)
    return ddf.kenward_roger_outcome(model.wald(hypothesis), hypothesis.rank, a1, a2)


def satterthwaite(model: Reml, hypothesis: OrthonormalHypothesis) -> Outcome:
    """Fai and Cornelius (1996), with the observed information. The df depend on the rows of L."""
    statistic = model.wald(hypothesis, adjusted=False)
    deltas = model.component_df(hypothesis)
    if hypothesis.rank == 1:
        return f_outcome(statistic, 1, deltas[0])
    return ddf.fai_cornelius_outcome(statistic, deltas, model.df_resid)


def parametric_bootstrap(model: Reml, hypothesis: OrthonormalHypothesis, **options: Any) -> Outcome:
    """Refer Q to its distribution over refits to normal data with the estimated variances."""
    statistic = model.wald(hypothesis, adjusted=False)
    return bootstrap_test(model.resampler(hypothesis.rows), statistic, **options)
