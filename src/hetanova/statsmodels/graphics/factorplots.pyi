from typing import Any

from statsmodels.graphics.factorplots import *

def __getattr__(name: str) -> Any: ...
