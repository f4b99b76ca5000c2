from typing import Any

from statsmodels.tsa.seasonal import *

def __getattr__(name: str) -> Any: ...
