"""The ANOVA-type test of a linear model, which is the default in block designs.

A Wald statistic inverts the estimated covariance V of the q estimates, which a few blocks cannot
pin down. This statistic needs only its trace: it is the hypothesis' sum of squares over tr V, and
in a balanced design that is the classic F. Both df are multiplied by Box's (1954) epsilon. When V
comes from complete blocks, it is the test of Huynh and Feldt (1976).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hetanova.inference.ddf import box_epsilon
from hetanova.inference.outcome import Outcome, f_outcome

# From a variance's own df, the df with which the pooled variance is averaged in.
PriorDf: TypeAlias = Callable[[Any], Any]

# Ten blocks give a paired t-test this many df, so from there on nothing is borrowed.
ENOUGH_DF = 9
# Four for each of two groups, as 'moderated' allows independent groups at most.
_MODERATED_DF = 8
PRIOR_DF: dict[str, PriorDf] = {
    "anova_type": lambda df: np.maximum(ENOUGH_DF - df, 0),
    "moderated": lambda df: np.maximum(ENOUGH_DF - df, _MODERATED_DF),
}


def pooled_share(df: Any, prior_df: PriorDf, df_resid: float) -> tuple[Any, Any]:
    """Give the pooled variance's weight in Smyth's (2004) average, and the average's df."""
    # Rounded, a df that is whole in theory is whole.
    df = np.round(df, 8)
    prior = prior_df(df)
    return prior / (df + prior), np.minimum(np.round(df + prior, 8), df_resid)


class Traces(NamedTuple):
    """tr V and tr V^2 for orthonormal rows, and V's A1 and A2 if the variances were equal."""

    trace: Any
    square_trace: Any
    a1: Any
    a2: Any


def box_outcome(
    squares: Any, q: int, traces: Traces, pooled: Any, df_resid: float, prior_df: PriorDf
) -> Outcome:
    """Test a sum of squares on q df, for one data set or a batch."""
    df = np.where(is_nil(traces.trace / q, pooled), 0, 2 * q**2 / traces.a1)
    share, df = pooled_share(df, prior_df, df_resid)
    variance = (1 - share) * traces.trace / q + share * pooled
    epsilon = box_epsilon(traces.trace, traces.square_trace, q, traces.a1, traces.a2)
    # So few residuals say next to nothing of epsilon, and its noise would cost much power.
    epsilon = epsilon + (1 - epsilon) * max(1 - df_resid / ENOUGH_DF, 0)
    return f_outcome(squares / q / variance, q * epsilon, df * epsilon)


def is_nil(variance: Any, pooled: Any) -> Any:
    """Tell whether a variance is zero but for rounding. Ties give that, and it has no df."""
    return variance <= 1e-20 * pooled
