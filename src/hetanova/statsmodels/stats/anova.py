"""`statsmodels.stats.anova`, with `anova_lm` and `AnovaRM` replaced."""

from typing import TYPE_CHECKING

from hetanova.api import mirroring as _mirroring

if TYPE_CHECKING:
    from statsmodels.stats.anova import *

from hetanova.statsmodels._anova import anova_lm as anova_lm
from hetanova.statsmodels._anova_rm import AnovaRM as AnovaRM

__getattr__, __dir__ = _mirroring.forward(__name__)
