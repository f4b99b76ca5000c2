from typing import Any

from statsmodels.graphics.api import *

def __getattr__(name: str) -> Any: ...
