from typing import Any

from statsmodels.tools.sm_exceptions import *

def __getattr__(name: str) -> Any: ...
