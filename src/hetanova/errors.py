"""The library's exceptions and warnings."""

from __future__ import annotations

import inspect
import os
import warnings
from types import FrameType

_PACKAGE = os.path.dirname(__file__) + os.sep


class HetanovaError(ValueError):
    """Input that cannot be analysed. The message names the cause and the fix.

    Examples
    --------
    >>> import hetanova as ha
    >>> try:
    ...     ha.HetANOVA([1.0, 2.0], ["a", "a"])
    ... except ha.HetanovaError as error:
    ...     print(error)
    Comparing means needs at least two groups with data, but 'group' has 1: 'a'.
    """


class NotApplicableError(HetanovaError):
    """A sound request that these data do not allow. A table shows `reason` in its place."""

    def __init__(self, reason: str, advice: str = "") -> None:
        super().__init__(f"{reason} {advice}".strip())
        self.reason = reason


class CallError(HetanovaError, TypeError):
    """Arguments that do not fit the function. It is a TypeError too, as Python's own would be."""


class HetanovaWarning(UserWarning):
    """Input that can be analysed but may not mean what was intended.

    Examples
    --------
    >>> import warnings
    >>> import hetanova as ha
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", ha.HetanovaWarning)
    ...     model = ha.HetANOVA([1, 2, 3, 5], ["a", "a", "A", "A"])
    >>> len(caught)
    1
    """


class ReliabilityWarning(HetanovaWarning):
    """A result that should not be trusted, as when its test has twice the nominal error rate.

    Each call warns at most once. The message is also among the result's notes.

    Examples
    --------
    >>> import warnings
    >>> import hetanova as ha
    >>> y = [value**2 % 11 + value / 100 for value in range(60)]
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", ha.ReliabilityWarning)
    ...     thirty_pairs = ha.HetANOVA(y, [value // 2 for value in range(60)]).fit()
    >>> len(caught)
    1
    """


def warn(message: str, category: type[HetanovaWarning] = HetanovaWarning) -> None:
    """Issue a warning that points at the caller's own line."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and _is_library(frame):
        frame, level = frame.f_back, level + 1
    warnings.warn(str(message), category, stacklevel=level)


def _is_library(frame: FrameType) -> bool:
    # statsmodels' summary() reads the mirror's errors, and functools holds cached properties.
    package = frame.f_globals.get("__name__", "").partition(".")[0]
    return frame.f_code.co_filename.startswith(_PACKAGE) or package in ("statsmodels", "functools")
