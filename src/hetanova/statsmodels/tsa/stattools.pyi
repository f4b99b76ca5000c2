from typing import Any

from statsmodels.tsa.stattools import *

def __getattr__(name: str) -> Any: ...
