from typing import Any

from statsmodels.multivariate.manova import *

def __getattr__(name: str) -> Any: ...
