"""The stored form of every object a user can pickle: plain data with a format version.

A pickle names one function, ``hetanova._restore``, and holds built-in values only. So it does not
depend on this package's layout, nor on the installed NumPy or pandas. The keys of each class's
state are part of the format: to change one, raise FORMAT_VERSION and migrate in `_restore`.
"""

from __future__ import annotations

import copy
import dataclasses
import datetime
import decimal
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from hetanova.arguments import python_scalar
from hetanova.errors import HetanovaError

FORMAT_VERSION = 1


class Stored:
    """Base of the classes that are pickled as plain data. A dataclass stores its fields."""

    _classes: ClassVar[dict[str, type[Stored]]] = {}

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith("hetanova."):
            cls._classes[cls.__name__] = cls
            cls._stored_as = cls.__name__

    _stored_as: ClassVar[str]

    def _state(self) -> dict[str, Any]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: getattr(self, field.name) for field in fields}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        return cls(**state)

    def __reduce__(self) -> tuple[Any, ...]:
        return WithState(self, self._state()).__reduce__()

    # Copies must not go through the stored form, which leaves the rows out.
    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(copy.deepcopy(self.__dict__, memo))
        return twin


@dataclasses.dataclass
class WithState:
    """Stands in for an object that is to be stored with this state."""

    instance: Stored
    state: dict[str, Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, ({"format_version": FORMAT_VERSION, "data": _encode(self)},)


def _restore(stored: dict[str, Any]) -> Any:
    if stored["format_version"] > FORMAT_VERSION:
        raise HetanovaError(
            f"This file has format version {stored['format_version']}, and this release of "
            f"hetanova reads versions up to {FORMAT_VERSION}. Upgrade hetanova."
        )
    return _decode(stored["data"])


_restore.__module__ = "hetanova"


def _encode(value: Any) -> Any:
    """Write a value as itself, if it is a plain scalar, or as a list that starts with a tag."""
    value = python_scalar(value)
    match value:
        case Stored():
            return _encode(WithState(value, value._state()))
        case WithState():
            return ["object", value.instance._stored_as, _encode(value.state)]
        case dict():
            return ["dict", *map(_encode, value.items())]
        case tuple() | list():
            return ["tuple" if isinstance(value, tuple) else "list", *map(_encode, value)]
        case np.ndarray():
            return ["array", value.dtype.name, list(value.shape), value.ravel().tolist()]
        case pd.DataFrame():
            columns = [(name, str(cells.dtype), cells.tolist()) for name, cells in value.items()]
            return ["frame", _encode(value.index), _encode(columns)]
        case pd.Index():
            return ["index", _encode(list(value.names)), _encode(value.tolist())]
    return _encode_label(value)


def _encode_label(value: Any) -> Any:
    match value:
        case _ if value is pd.NA or value is pd.NaT:
            return None
        case datetime.datetime():
            zone = getattr(value.tzinfo, "key", None) or getattr(value.tzinfo, "zone", None)
            return ["timestamp", value.isoformat(), zone]
        case datetime.date() | datetime.time():
            return [type(value).__name__, value.isoformat()]
        case datetime.timedelta():
            return ["timedelta", pd.Timedelta(value).isoformat()]
        case pd.Period():
            return ["period", str(value), value.freqstr]
        case pd.Interval():
            return ["interval", _encode(value.left), _encode(value.right), value.closed]
        case decimal.Decimal():
            return ["decimal", str(value)]
    # A label of the user's own class is left to pickle.
    return value


def _decode(data: Any) -> Any:
    if not isinstance(data, list):
        return data
    tag, *parts = data
    return _DECODERS[tag](*parts)


def _decode_index(names: Any, labels: Any) -> pd.Index:
    names, labels = _decode(names), _decode(labels)
    if len(names) > 1:
        return pd.MultiIndex.from_tuples(labels, names=names)
    return pd.Index(labels, name=names[0], tupleize_cols=False)


def _decode_frame(index: Any, columns: Any) -> pd.DataFrame:
    # Labels and text take whichever dtype the installed pandas infers for them.
    numeric = ("float64", "int64", "bool", "boolean")
    frame = pd.DataFrame(
        {
            name: pd.Series(cells, dtype=dtype if dtype in numeric else None)
            for name, dtype, cells in _decode(columns)
        }
    )
    return frame.set_axis(_decode(index))


_DECODERS: dict[str, Callable[..., Any]] = {
    "object": lambda name, state: Stored._classes[name]._from_state(_decode(state)),
    "dict": lambda *items: dict(map(_decode, items)),
    "tuple": lambda *items: tuple(map(_decode, items)),
    "list": lambda *items: list(map(_decode, items)),
    "array": lambda dtype, shape, cells: np.array(cells, dtype).reshape(shape),
    "frame": _decode_frame,
    "index": _decode_index,
    "timestamp": lambda text, zone: (
        pd.Timestamp(text).tz_convert(zone) if zone else pd.Timestamp(text)
    ),
    "date": datetime.date.fromisoformat,
    "time": datetime.time.fromisoformat,
    "timedelta": pd.Timedelta,
    "period": lambda text, freq: pd.Period(text, freq=freq),
    "interval": lambda left, right, closed: pd.Interval(_decode(left), _decode(right), closed),
    "decimal": decimal.Decimal,
}
