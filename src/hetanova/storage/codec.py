"""Writing records as built-in values, and reading them back."""

from __future__ import annotations

import copy
import datetime
import decimal
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from hetanova.arguments import python_scalar
from hetanova.arrays import GroupMoments
from hetanova.errors import HetanovaError
from hetanova.storage.schema import FORMAT_VERSION, MIGRATIONS, RECORDS


class Record:
    """A tag from the schema, and a value for each of its keys. It pickles as plain data."""

    def __init__(self, tag: str, /, **values: Any) -> None:
        if values.keys() != RECORDS[tag].keys():
            raise TypeError(f"A {tag!r} record has the keys {[*RECORDS[tag]]}, not {[*values]}.")
        self.tag, self.values = tag, values

    def __getitem__(self, key: str) -> Any:
        return self.values[key]

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, ({"format_version": FORMAT_VERSION, "data": _encode(self)},)


class Stored:
    """Base of the classes that are pickled as a record: ``class Factor(Stored, tag="factor")``.

    By default the record holds the attributes that the schema lists, and they are passed back to
    the constructor. The record of a tag that no class claims is read by the object that holds it.
    """

    _classes: ClassVar[dict[str, type[Stored]]] = {}
    _tag: ClassVar[str]

    def __init_subclass__(cls, tag: str | None = None) -> None:
        if tag is not None:
            cls._classes[tag], cls._tag = cls, tag

    def _record(self) -> Record:
        keys = RECORDS[self._tag]
        return Record(self._tag, **{key: getattr(self, name) for key, name in keys.items()})

    @classmethod
    def _from_record(cls, record: Record) -> Self:
        return cls(**{name: record[key] for key, name in RECORDS[record.tag].items()})

    def __reduce__(self) -> tuple[Any, ...]:
        return self._record().__reduce__()

    # Copies must not go through the stored form, which leaves the rows out.
    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(copy.deepcopy(self.__dict__, memo))
        return twin


def _restore(stored: dict[str, Any]) -> Any:
    if stored["format_version"] > FORMAT_VERSION:
        raise HetanovaError(
            f"This file has format version {stored['format_version']}, and this release of "
            f"hetanova reads versions up to {FORMAT_VERSION}. Upgrade hetanova."
        )
    return _decode(stored["data"], stored["format_version"])


_restore.__module__ = "hetanova"


def _encode(value: Any) -> Any:
    """Write a value as itself, if it is a plain scalar, or as a list that starts with a tag."""
    value = python_scalar(value)
    match value:
        case Stored():
            return _encode(value._record())
        case GroupMoments():
            return _encode(Record("tally", **value.about_means()._asdict()))
        case Record():
            return ["object", value.tag, _encode(value.values)]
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


def _decode(data: Any, version: int) -> Any:
    if not isinstance(data, list):
        return data
    kind, *parts = data
    if kind != "array":
        parts = [_decode(part, version) for part in parts]
    return _build(parts[0], parts[1], version) if kind == "object" else _DECODERS[kind](*parts)


def _build(tag: str, values: dict[str, Any], version: int) -> Any:
    for step in range(version, FORMAT_VERSION):
        tag, values = MIGRATIONS[step](tag, values, partial(_part, step + 1))
    record = Record(tag, **values)
    if tag == "tally":
        return GroupMoments(**values)
    return Stored._classes[tag]._from_record(record) if tag in Stored._classes else record


def _part(version: int, tag: str, /, **values: Any) -> Any:
    return _build(tag, values, version)


def _decode_index(names: Any, labels: Any) -> pd.Index:
    if len(names) > 1:
        return pd.MultiIndex.from_tuples(labels, names=names)
    return pd.Index(labels, name=names[0], tupleize_cols=False)


def _decode_frame(index: Any, columns: Any) -> pd.DataFrame:
    # Labels and text take whichever dtype the installed pandas infers for them.
    numeric = ("float64", "int64", "bool", "boolean")
    frame = pd.DataFrame(
        {
            name: pd.Series(cells, dtype=dtype if dtype in numeric else None)
            for name, dtype, cells in columns
        }
    )
    return frame.set_axis(index)


_DECODERS: dict[str, Callable[..., Any]] = {
    "dict": lambda *items: dict(items),
    "tuple": lambda *items: items,
    "list": lambda *items: list(items),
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
    "interval": pd.Interval,
    "decimal": decimal.Decimal,
}
