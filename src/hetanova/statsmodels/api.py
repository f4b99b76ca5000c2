"""`statsmodels.api`, with `OLS` replaced and the mirrors of `formula` and `stats`."""

from typing import TYPE_CHECKING

from hetanova.api import mirroring as _mirroring

if TYPE_CHECKING:
    from statsmodels.api import *

    from hetanova.statsmodels import regression as regression
    from hetanova.statsmodels.formula import api as formula  # noqa: F401
    from hetanova.statsmodels.stats import api as stats  # noqa: F401

from hetanova.statsmodels._ols import OLS as OLS

__getattr__, __dir__ = _mirroring.forward(__name__)
