from typing import Any

from statsmodels.stats.proportion import *

def __getattr__(name: str) -> Any: ...
