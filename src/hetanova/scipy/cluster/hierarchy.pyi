from typing import Any

from scipy.cluster.hierarchy import *

def __getattr__(name: str) -> Any: ...
