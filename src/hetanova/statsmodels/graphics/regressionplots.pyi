from typing import Any

from statsmodels.graphics.regressionplots import *

def __getattr__(name: str) -> Any: ...
