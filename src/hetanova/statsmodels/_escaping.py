"""statsmodels' summaries and tables, in whose HTML and LaTeX a label stays text.

statsmodels escapes some cells in LaTeX and none in HTML. So the special characters pass through its
renderers disguised as Unicode's noncharacters, and are escaped afterwards.
"""

from __future__ import annotations

import copy
import html
from collections.abc import Callable
from typing import Any

from statsmodels.iolib import summary, summary2
from statsmodels.iolib.table import SimpleTable

from hetanova.api.mirroring import Portable
from hetanova.render.formats import latex_text

_DISGUISES = {character: chr(0xFDD0 + place) for place, character in enumerate("\\&%$#_{}~^<>|")}
_HIDE = str.maketrans(_DISGUISES)


def _hidden(value: Any) -> Any:
    return value.translate(_HIDE) if isinstance(value, str) else value


def _shown(text: str, escape: Callable[[str], str]) -> str:
    return text.translate({ord(mark): escape(plain) for plain, mark in _DISGUISES.items()})


class EscapedTable(Portable, SimpleTable):
    """One table, whose cells and title are escaped."""

    def _disguised(self) -> SimpleTable:
        twin = copy.deepcopy(self)
        twin.__class__, twin.title = SimpleTable, _hidden(self.title)
        for row in twin:
            for cell in row:
                cell.data = _hidden(cell.data)
        return twin

    def as_html(self, **fmt_dict: Any) -> str:
        """Render as statsmodels does."""
        return _shown(self._disguised().as_html(**fmt_dict), html.escape)

    def as_latex_tabular(self, center: bool = True, **fmt_dict: Any) -> str:
        """Render as statsmodels does."""
        return _shown(self._disguised().as_latex_tabular(center, **fmt_dict), latex_text)


class _Escaped(Portable):
    def _disguised(self) -> Any:
        raise NotImplementedError

    def as_html(self) -> str:
        """Render as statsmodels does."""
        return _shown(self._disguised().as_html(), html.escape)

    def as_latex(self, *args: Any, **kwargs: Any) -> str:
        """Render as statsmodels does."""
        return _shown(self._disguised().as_latex(*args, **kwargs), latex_text)


class EscapedSummary(_Escaped, summary.Summary):
    """The result of `summary`, whose tables escape themselves."""

    def _disguised(self) -> Any:
        twin = summary.Summary()
        twin.tables, twin.extra_txt = self.tables, _hidden(self.extra_txt)
        return twin


class EscapedSummary2(_Escaped, summary2.Summary):
    """The result of `summary2`, whose tables are DataFrames."""

    def _disguised(self) -> Any:
        twin = summary2.Summary()
        vars(twin).update(vars(self), title=_hidden(self.title))
        twin.tables = [t.map(_hidden).rename(index=_hidden, columns=_hidden) for t in self.tables]
        twin.extra_txt = list(map(_hidden, self.extra_txt))
        return twin


def escaped(theirs: Any) -> Any:
    """Turn a new summary or table of statsmodels' into ours."""
    if isinstance(theirs, SimpleTable):
        theirs.__class__ = EscapedTable
    elif isinstance(theirs, summary.Summary):
        theirs.__class__, theirs.tables = EscapedSummary, list(map(escaped, theirs.tables))
    else:
        theirs.__class__ = EscapedSummary2
    return theirs
