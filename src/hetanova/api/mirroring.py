"""How ``hetanova.library.x`` stands for ``library.x``, which is never changed.

A module on the way to a replaced name has a file here, and forwards every other name. Any other
module is the library's own, entered in `sys.modules` under a second name.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from types import ModuleType
from typing import Any

_PREFIX = "hetanova."
_MIRRORS = ("hetanova.statsmodels.", "hetanova.scipy.")
# A pickle names one function and a class, so that the private modules may move.
_HOMES = {
    "AnovaRM": "statsmodels._anova_rm",
    "AnovaRMResults": "statsmodels._anova_rm",
    "AnovaTable": "statsmodels._table",
    "GamesHowellResults": "statsmodels._tukey",
    "MultiComparison": "statsmodels._tukey",
    "OLS": "statsmodels._ols",
    "OLSResults": "statsmodels._results",
    "PredictionResults": "statsmodels._prediction",
    "EscapedSummary": "statsmodels._escaping",
    "EscapedSummary2": "statsmodels._escaping",
    "EscapedTable": "statsmodels._escaping",
    "F_onewayResult": "scipy._means",
    "TukeyHSDResult": "scipy._pairs",
    "DunnettResult": "scipy._pairs",
}


def _restore(name: str, *fields: Any) -> Any:
    """Make an empty object, to which pickle then gives its state."""
    kind = getattr(import_module(_PREFIX + _HOMES[name]), name)
    return kind.__new__(kind, *fields)


_restore.__module__ = "hetanova.statsmodels"


class Portable:
    """A base of the classes that are pickled by name. A user's subclass is pickled as usual."""

    def __reduce_ex__(self, protocol: Any) -> Any:
        kind: Any = type(self)
        if kind.__module__ != f"{_PREFIX}{_HOMES.get(kind.__name__)}":
            return super().__reduce_ex__(protocol)
        fields = self if isinstance(self, tuple) else ()
        items = iter(self) if isinstance(self, list) else None
        return _restore, (kind.__name__, *fields), self.__getstate__(), *[items] * bool(items)


class Unnamed(str):
    """A default that reads as a test's name, but shows that the caller did not name one."""


def forward(mirror: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Make a mirror's ``__getattr__`` and ``__dir__``, and let its submodules be found."""
    original, library = mirror.removeprefix(_PREFIX), mirror.split(".")[1]
    # The usual finder would load a second copy from the library's folders.
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())

    def get(name: str) -> Any:
        module = import_module(original)
        if name == "__all__":
            return getattr(module, name, [known for known in vars(module) if known[0] != "_"])
        if name == "__path__":
            raise AttributeError(f"module {mirror!r} has no attribute {name!r}")
        value = getattr(module, name)
        if isinstance(value, ModuleType) and value.__name__.startswith(f"{library}."):
            return import_module(_PREFIX + value.__name__)
        return value

    return get, lambda: dir(import_module(original))


class _Finder:
    """Finds and loads the submodules that have no source file here."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith(_MIRRORS):
            return None
        if sys.modules[name.rpartition(".")[0]].__name__.startswith(_PREFIX):
            # A folder that holds only stubs, for type checkers, has no origin.
            own = PathFinder.find_spec(name, path)
            if own is not None and own.origin is not None:
                return None
        spec = find_spec(name.removeprefix(_PREFIX))
        if spec is None:
            return None
        is_package = spec.submodule_search_locations is not None
        return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(module.__name__.removeprefix(_PREFIX))
