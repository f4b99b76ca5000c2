from typing import Any

from statsmodels.stats.contingency_tables import *

def __getattr__(name: str) -> Any: ...
