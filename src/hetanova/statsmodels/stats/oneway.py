"""`statsmodels.stats.oneway`, with `anova_oneway` replaced."""

from typing import TYPE_CHECKING

from hetanova.api import mirroring as _mirroring

if TYPE_CHECKING:
    from statsmodels.stats.oneway import *

from hetanova.statsmodels._oneway import anova_oneway as anova_oneway

__getattr__, __dir__ = _mirroring.forward(__name__)
