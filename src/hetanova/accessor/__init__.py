"""``df.hetanova``: delegation only."""

import pandas as pd

from hetanova.accessor.closed_form import ClosedFormTests
from hetanova.accessor.resampled import ResampledAndRobustTests


@pd.api.extensions.register_dataframe_accessor("hetanova")
class Accessor(ClosedFormTests, ResampledAndRobustTests):
    """Compare group means when variances differ. Importing hetanova adds this to every DataFrame.

    Examples
    --------
    >>> import pandas as pd
    >>> import hetanova as ha
    >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
    >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
    >>> df.hetanova.welch("y", "g").report()
    "Welch's ANOVA gave F(2, 4.80) = 14.33, p = .009."
    """
