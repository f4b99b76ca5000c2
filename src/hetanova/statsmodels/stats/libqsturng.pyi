from typing import Any

from statsmodels.stats.libqsturng import *

def __getattr__(name: str) -> Any: ...
