"""`statsmodels.regression.linear_model`, with `OLS` replaced."""

from typing import TYPE_CHECKING

from hetanova.api import mirroring as _mirroring

if TYPE_CHECKING:
    from statsmodels.regression.linear_model import *

from hetanova.statsmodels._ols import OLS as OLS

__getattr__, __dir__ = _mirroring.forward(__name__)
