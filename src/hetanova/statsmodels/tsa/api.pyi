from typing import Any

from statsmodels.tsa.api import *

def __getattr__(name: str) -> Any: ...
