"""Each model's table of methods, which refer its estimates and covariance to a distribution.

A1 and A2 describe the error of the estimated covariance, and inference/ddf.py turns them into df.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from hetanova.arrays import Array
from hetanova.diagnostic import Diagnostic
from hetanova.inference import ddf
from hetanova.inference.method import Method
from hetanova.inference.outcome import Outcome, chi2_outcome, f_outcome
from hetanova.linear import box
from hetanova.linear.base import LinearModel, OrthonormalHypothesis, failure
from hetanova.linear.bootstrap import bootstrap_test
from hetanova.linear.ols import BlockProjection
from hetanova.oneway.methods import METHODS
from hetanova.references import OWN

if TYPE_CHECKING:
    from hetanova.linear.absorbed import Absorbed
    from hetanova.linear.reml import Reml
    from hetanova.linear.sandwich import Sandwich

_SINGULAR = Diagnostic(
    "singular_covariance",
    "Too many residuals are zero or alike to estimate the covariance of what this hypothesis "
    "compares. 'anova_type' still applies.",
)
_DF_FLOORED = ddf.extreme_df("the denominator df was below 1 and was set to 1.")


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
    outcome = ddf.hotelling_outcome(statistic, q, model.a1_a2_if_equal(hypothesis.rows)[1])
    if not np.isnan(outcome.pvalue):
        return outcome
    text = (
        f"There are too few observations to test {q} contrasts at once with it: its denominator "
        "df are not positive."
    )
    return failure(Diagnostic("no_df", text, rank=q))


def _box_test(model: Sandwich | Absorbed, hypothesis: Any, prior_df: box.PriorDf) -> Outcome:
    given = hypothesis.squares, hypothesis.rank, model.traces(hypothesis)
    return box.box_outcome(*given, model.ols.variance, model.df_resid, prior_df)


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


def _row(
    name: str, test: Callable[..., Outcome], row_df: Callable[..., Array], **changes: Any
) -> dict[str, Method]:
    """Take a one-way row. Both functions take the model, and then a hypothesis or rows of G."""
    return {name: replace(METHODS[name], test=test, row_df=row_df, **changes)}


def box_methods(covariance_source: str) -> dict[str, Method]:
    """Give the rows of the ANOVA-type test, with and without moderated variances."""
    table: dict[str, Method] = {}
    for name, prior_df in box.PRIOR_DF.items():
        table |= _row(
            name,
            partial(_box_test, prior_df=prior_df),
            lambda model, rows: model.df(rows),
            title="Moderated " * (name == "moderated") + "ANOVA-type test",
            sources=(OWN, "Box 1954", "Huynh 1976", covariance_source, "Smyth 2004"),
            df_name="Bell and McCaffrey's, with any that are borrowed",
        )
    return table


def _welch_df(model: Sandwich, rows: Array) -> Array:
    return model.df(rows, if_equal=False)


def _expected_df(model: Reml, rows: Array) -> Array:
    return np.maximum(model.df(rows), 1)


_OURS, _THEIRS = "hetanova's own extension of Welch's", "Kenward and Roger's, for each"

POOLED_METHODS = _row(
    "classic", classic, lambda model, rows: np.full(len(rows), model.df_resid or np.nan)
)
HC2_METHODS = (
    _row("welch", welch, _welch_df, df_name=_OURS, sources=(OWN, "Johansen 1980", "MacKinnon 1985"))
    | _row("bell_mccaffrey", bell_mccaffrey, lambda model, rows: model.df(rows))
    | _row("cochran", cochran, _welch_df, df_name=_OURS, sources=("MacKinnon 1985",))
    | box_methods("MacKinnon 1985")
)
REML_METHODS = (
    _row("kenward_roger", kenward_roger, _expected_df, df_name=_THEIRS)
    | _row("satterthwaite", satterthwaite, lambda model, rows: model.df(rows, observed=True))
    | _row("welch", reml_welch, _expected_df, df_name=_THEIRS, sources=(OWN, "Johansen 1980"))
    | _row("parametric_bootstrap", parametric_bootstrap, _expected_df, df_name=_THEIRS)
    | _row("cochran", cochran, _expected_df, df_name=_THEIRS)
)
