from typing import Any

from statsmodels.stats.outliers_influence import *

def __getattr__(name: str) -> Any: ...
