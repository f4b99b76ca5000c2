"""Adjusting a family of p-values, mostly through statsmodels."""

from __future__ import annotations

import numpy as np

from hetanova.arguments import check_choice
from hetanova.arrays import Array

_ADJUSTMENTS = (
    *("holm", "bonferroni", "sidak", "holm-sidak", "simes-hochberg", "hommel"),
    *("fdr_bh", "fdr_by", "fdr_tsbh", "fdr_tsbky", "none"),
)


def check_adjustment(adjust: str | None) -> str:
    """Refuse an unknown adjustment, and spell None as "none"."""
    check_choice("adjust", adjust or "none", _ADJUSTMENTS)
    return adjust or "none"


@np.errstate(all="ignore")
def adjust_pvalues(pvalues: Array, adjust: str, alpha: float) -> Array:
    """Adjust the p-values that exist; NaN stays NaN and is no part of the family."""
    adjusted, present = pvalues.copy(), ~np.isnan(pvalues)
    if adjust == "holm":
        # statsmodels' version runs the garbage collector, which can take 0.2 s a call.
        order = np.argsort(pvalues)[: present.sum()]
        steps = pvalues[order] * np.arange(len(order), 0, -1)
        adjusted[order] = np.minimum(np.maximum.accumulate(steps), 1)
    elif adjust == "sidak":
        # Not 1 - (1 - p)^m, which rounds a small p to zero.
        adjusted = -np.expm1(present.sum() * np.log1p(-pvalues))
    elif adjust != "none" and present.any():
        from statsmodels.stats.multitest import multipletests

        adjusted[present] = multipletests(pvalues[present], alpha, adjust)[1]
    return adjusted
