from typing import Any

from statsmodels.stats.weightstats import *

def __getattr__(name: str) -> Any: ...
