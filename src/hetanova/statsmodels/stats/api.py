"""`statsmodels.stats.api`, with the replaced names of `anova` and `oneway`."""

from typing import TYPE_CHECKING

from hetanova.api import mirroring as _mirroring

if TYPE_CHECKING:
    from statsmodels.stats.api import *

    from hetanova.statsmodels.stats import multicomp as multicomp

from hetanova.statsmodels._anova import anova_lm as anova_lm
from hetanova.statsmodels._anova_rm import AnovaRM as AnovaRM
from hetanova.statsmodels._oneway import anova_oneway as anova_oneway

__getattr__, __dir__ = _mirroring.forward(__name__)
