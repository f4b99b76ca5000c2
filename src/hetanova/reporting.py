"""The module paths that pickles of 0.1.0 and 0.2.0 name. Only pickle imports this.

Summaries, tables for a paper and predictions were pickled by class, so each name that those
files hold is tied here to the class that reads its state today.
"""

import sys
from types import ModuleType
from typing import Any

from hetanova.api.predictions import Predictions
from hetanova.render.apa_table import ApaTable
from hetanova.render.grid import Grid, GridColumn
from hetanova.render.statsmodels_summary import SafeSummary, SafeSummary2, SafeTable


class _RowsOfText:
    """A summary's table was held as rows."""

    def __new__(cls, *fields: Any) -> Any:
        return Grid.of_rows(*fields)


_RELEASED: dict[str, dict[str, type]] = {
    "columns": {"Column": GridColumn, "Layout": Grid},
    "grid": {"Grid": _RowsOfText},
    "prediction": {"Predictions": Predictions},
    "report": {"Grid": _RowsOfText},
    "summaries": {"SafeSummary": SafeSummary, "SafeSummary2": SafeSummary2, "SafeTable": SafeTable},
    "table": {"ApaTable": ApaTable},
}

for _name, _classes in _RELEASED.items():
    _module = sys.modules[f"{__name__}.{_name}"] = ModuleType(f"{__name__}.{_name}")
    vars(_module).update(_classes)
