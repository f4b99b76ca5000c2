from typing import Any

from scipy.spatial.distance import *

def __getattr__(name: str) -> Any: ...
