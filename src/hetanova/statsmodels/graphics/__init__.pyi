from typing import Any

from statsmodels.graphics import *

def __getattr__(name: str) -> Any: ...
