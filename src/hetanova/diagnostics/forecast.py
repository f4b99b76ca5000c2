"""A test's size at a nominal 5%, forecast from a few traits of the design.

For every test, the normal deviate of the size is a weighted sum of traits. The weights are a
regression on simulated sizes, which benchmarks/validity/fit_notes.py writes to weights.json.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hetanova.arrays import Array
from hetanova.diagnostics import pair_traits, traits
from hetanova.inference.wald import Contrast

WEIGHTS = Path(__file__).with_name("weights.json")
# A liberal test passes to the next grade at sizes of 0.1 and 0.2. These are their shifts.
_GRADE_SHIFTS = 0.3633, 0.8032


class Forecast(NamedTuple):
    """One test's regression. It calls the test liberal where the shift exceeds `threshold`.

    Where the sizes alone tell enough, it does not use the variances, and no lucky one misleads it.
    A hypothesis of lower rank than that of equal means may have a threshold of its own.
    """

    weights: Mapping[str, float]
    threshold: float
    uses_variances: bool
    term_threshold: float | None = None

    def of_groups(self, nobs: Array, variances: Array | None, contrast: Contrast | None) -> Array:
        """Grade a test of each data set: 0 if it holds its level, else from 1 to 3."""
        design = traits.GroupDesign(nobs, variances if self.uses_variances else None, contrast)
        own = self.term_threshold if design.rank < nobs.shape[-1] - 1 else None
        return self._grade(design, traits.TRAITS, own or self.threshold)

    def of_pairs(self, nobs: Array, variances: Array, pairs: pair_traits.Comparisons) -> Array:
        """Grade a family of comparisons in the same way."""
        design = pair_traits.PairDesign(nobs, variances if self.uses_variances else None, pairs)
        return self._grade(design, pair_traits.TRAITS, self.threshold)

    @np.errstate(all="ignore")
    def _grade(self, design: Any, known: Mapping[str, Any], threshold: float) -> Array:
        shift = sum(weight * known[name](design) for name, weight in self.weights.items())
        beyond = 1 + (shift > _GRADE_SHIFTS[0]) + (shift > _GRADE_SHIFTS[1])
        return np.asarray((shift > threshold) * beyond)


def forecast(kind: str, name: str) -> Forecast:
    """Give the forecast of one of the "tests" or "pairs". One that was never fitted is silent."""
    return fitted(kind).get(name, _SILENT)


_SILENT = Forecast({}, np.inf, uses_variances=False)


@cache
def fitted(kind: str) -> dict[str, Forecast]:
    """Read the forecasts of one kind, by name."""
    stored = json.loads(WEIGHTS.read_text(encoding="utf-8"))[kind]
    return {name: Forecast(**fields) for name, fields in stored.items()}
