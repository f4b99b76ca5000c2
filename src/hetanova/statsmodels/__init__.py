"""statsmodels without the assumption of equal variances.

Put ``hetanova.`` before ``statsmodels`` in a script's imports. `OLS`, `ols`, `anova_lm`,
`pairwise_tukeyhsd`, `MultiComparison`, `anova_oneway` and `AnovaRM` are replaced. Every other name
and submodule is statsmodels' own.
"""

from typing import TYPE_CHECKING

from hetanova.api import mirroring as _mirroring

if TYPE_CHECKING:
    from statsmodels import *

__getattr__, __dir__ = _mirroring.forward(__name__)
# Users' pickles name it here.
_restore = _mirroring._restore
