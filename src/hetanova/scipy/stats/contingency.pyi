from typing import Any

from scipy.stats.contingency import *

def __getattr__(name: str) -> Any: ...
