from typing import Any

from scipy.stats.mstats import *

def __getattr__(name: str) -> Any: ...
