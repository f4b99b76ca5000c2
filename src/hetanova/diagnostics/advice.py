"""Which test to use on independent groups, and what to say of the one that was used."""

from __future__ import annotations

import numpy as np

from hetanova.arrays import Array
from hetanova.diagnostic import Diagnostic
from hetanova.diagnostics.forecast import forecast
from hetanova.diagnostics.size import batch_notes, hypothesis_notes
from hetanova.diagnostics.wording import chosen
from hetanova.inference.wald import Contrast
from hetanova.oneway.methods import METHODS, Method

__all__ = ["auto_method", "batch_notes", "hypothesis_notes"]


def auto_method(nobs: Array, contrast: Contrast | None = None) -> tuple[Method, Diagnostic]:
    """Choose the test of ``L mu = 0`` from the group sizes, and say what was chosen."""
    name = "welch"
    if nobs.min() > 1 and forecast("tests", name).of_groups(
        np.asarray(nobs, float), None, contrast
    ):
        name = "mehrotra" if contrast is None else "anova_type"
    return METHODS[name], chosen(name, "welch", None)
