from typing import Any

from statsmodels.stats.diagnostic import *

def __getattr__(name: str) -> Any: ...
