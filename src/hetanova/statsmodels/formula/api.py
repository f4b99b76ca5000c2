"""`statsmodels.formula.api`, with `ols` replaced."""

from typing import TYPE_CHECKING

from hetanova.api import mirroring as _mirroring

if TYPE_CHECKING:
    from statsmodels.formula.api import *

from hetanova.statsmodels._ols import ols as ols

__getattr__, __dir__ = _mirroring.forward(__name__)
