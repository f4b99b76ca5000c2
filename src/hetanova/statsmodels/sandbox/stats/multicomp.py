"""`statsmodels.sandbox.stats.multicomp`, with `MultiComparison` replaced."""

from typing import TYPE_CHECKING

from hetanova.api import mirroring as _mirroring

if TYPE_CHECKING:
    from statsmodels.sandbox.stats.multicomp import *

from hetanova.statsmodels._tukey import MultiComparison as MultiComparison

__getattr__, __dir__ = _mirroring.forward(__name__)
