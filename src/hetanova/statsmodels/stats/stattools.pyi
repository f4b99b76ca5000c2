from typing import Any

from statsmodels.stats.stattools import *

def __getattr__(name: str) -> Any: ...
