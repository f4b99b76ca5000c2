from typing import Any

from statsmodels.regression.mixed_linear_model import *

def __getattr__(name: str) -> Any: ...
