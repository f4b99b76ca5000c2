from typing import Any

from statsmodels.graphics.gofplots import *

def __getattr__(name: str) -> Any: ...
