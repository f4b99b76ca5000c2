from typing import Any

from statsmodels.tools.tools import *

def __getattr__(name: str) -> Any: ...
