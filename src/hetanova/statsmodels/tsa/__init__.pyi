from typing import Any

from statsmodels.tsa import *

def __getattr__(name: str) -> Any: ...
