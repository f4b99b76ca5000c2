"""`statsmodels.stats.multicomp`, with Games-Howell in place of Tukey."""

from typing import TYPE_CHECKING

from hetanova.api import mirroring as _mirroring

if TYPE_CHECKING:
    from statsmodels.stats.multicomp import *

from hetanova.statsmodels._tukey import MultiComparison as MultiComparison
from hetanova.statsmodels._tukey import pairwise_tukeyhsd as pairwise_tukeyhsd

__getattr__, __dir__ = _mirroring.forward(__name__)
