from typing import Any

from statsmodels.graphics.tsaplots import *

def __getattr__(name: str) -> Any: ...
