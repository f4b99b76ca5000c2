from typing import Any

from statsmodels.multivariate import *

def __getattr__(name: str) -> Any: ...
