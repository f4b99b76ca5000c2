"""`statsmodels.regression`."""

from typing import TYPE_CHECKING

from hetanova.api import mirroring as _mirroring

if TYPE_CHECKING:
    from statsmodels.regression import *

    from hetanova.statsmodels.regression import linear_model as linear_model

__getattr__, __dir__ = _mirroring.forward(__name__)
