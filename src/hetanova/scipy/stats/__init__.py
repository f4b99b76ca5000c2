"""`scipy.stats`, with its five comparisons of independent means replaced."""

from typing import TYPE_CHECKING

from hetanova.api import mirroring as _mirroring

if TYPE_CHECKING:
    from scipy.stats import *

from hetanova.scipy._means import f_oneway as f_oneway
from hetanova.scipy._means import ttest_ind as ttest_ind
from hetanova.scipy._means import ttest_ind_from_stats as ttest_ind_from_stats
from hetanova.scipy._pairs import dunnett as dunnett
from hetanova.scipy._pairs import tukey_hsd as tukey_hsd

__getattr__, __dir__ = _mirroring.forward(__name__)
