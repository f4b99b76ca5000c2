"""SciPy without the assumption of equal variances.

Put ``hetanova.`` before ``scipy`` in a script's imports. In `stats`, the functions `f_oneway`,
`ttest_ind`, `ttest_ind_from_stats`, `tukey_hsd` and `dunnett` are replaced. Every other name and
submodule is SciPy's own.
"""

from typing import TYPE_CHECKING

from hetanova.api import mirroring as _mirroring

if TYPE_CHECKING:
    from scipy import *

    from hetanova.scipy import stats as stats

__getattr__, __dir__ = _mirroring.forward(__name__)
