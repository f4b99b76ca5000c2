"""Adjusting a family of p-values, through statsmodels."""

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
    if adjust != "none" and present.any():
        from statsmodels.stats.multitest import multipletests

        adjusted[present] = multipletests(pvalues[present], alpha, adjust)[1]
    return adjusted
