"""`scipy.stats.stats`, the deprecated module from which older scripts import the tests."""

from hetanova.api import mirroring as _mirroring
from hetanova.scipy._means import f_oneway as f_oneway
from hetanova.scipy._means import ttest_ind as ttest_ind
from hetanova.scipy._means import ttest_ind_from_stats as ttest_ind_from_stats

__getattr__, __dir__ = _mirroring.forward(__name__)
