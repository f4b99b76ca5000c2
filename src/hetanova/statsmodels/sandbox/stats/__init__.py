"""`statsmodels.sandbox.stats`."""

from typing import TYPE_CHECKING

from hetanova.api import mirroring as _mirroring

if TYPE_CHECKING:
    from statsmodels.sandbox.stats import *

__getattr__, __dir__ = _mirroring.forward(__name__)
