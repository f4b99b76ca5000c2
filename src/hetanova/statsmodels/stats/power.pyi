from typing import Any

from statsmodels.stats.power import *

def __getattr__(name: str) -> Any: ...
