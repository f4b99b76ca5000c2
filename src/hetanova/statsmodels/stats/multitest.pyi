from typing import Any

from statsmodels.stats.multitest import *

def __getattr__(name: str) -> Any: ...
