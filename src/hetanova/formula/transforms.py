"""What transforms such as ``center`` and ``bs`` learn from the fitted rows."""

from __future__ import annotations

import inspect
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from hetanova.arrays import Array, GroupMoments

_SCALINGS = {"Center": "center", "Standardize": "standardize"}
_SPLINES = {"BS": "bs", "CR": "cr", "CC": "cc", "TE": "te"}


def is_stateful(function: Any) -> bool:
    """Tell whether a function follows patsy's protocol for transforms that learn."""
    return hasattr(function, "__patsy_stateful_transform__")


def patsy_name(function: Any) -> str | None:
    """Name one of patsy's own stateful transforms; None for any other function."""
    kind = getattr(function, "__patsy_stateful_transform__", None)
    if kind is None or not kind.__module__.startswith("patsy."):
        return None
    return (_SCALINGS | _SPLINES).get(kind.__name__)


@dataclass
class Scaling:
    """``center`` or ``standardize``, whose version in patsy loops over the rows."""

    mean: Any
    sd: Any

    @classmethod
    def learn(cls, x: Array, center: bool = True, rescale: bool = True, ddof: int = 0) -> Self:
        """Find the mean and the standard deviation, as `patsy.standardize` does."""
        mean = np.asarray(x.mean(0, dtype=np.longdouble), float)
        sd = np.sqrt(np.square(x - mean).sum(0) / (len(x) - ddof)) if rescale else 1.0
        return cls(mean if center else 0.0, sd)

    @classmethod
    def of_moments(
        cls, group_moments: GroupMoments, center: bool = True, rescale: bool = True, ddof: int = 0
    ) -> Self:
        """Do as `learn` does, from the moments of one group."""
        nobs = group_moments.nobs[0]
        sd = group_moments.sds[0] * np.sqrt((nobs - 1) / (nobs - ddof)) if rescale else 1.0
        return cls(group_moments.means[0] if center else 0.0, sd)

    def __call__(self, x: Any) -> Any:
        """Shift and divide."""
        return _like(x, (_floats(x) - self.mean) / self.sd)

    def record(self) -> dict[str, Any]:
        """Give the state as plain values."""
        return {"mean": np.asarray(self.mean).tolist(), "sd": np.asarray(self.sd).tolist()}


@dataclass
class Spline:
    """One of patsy's bases, with the knots and the options of the fit."""

    name: str
    basis: Any
    options: dict[str, Any]

    def __call__(self, *inputs: Any) -> Any:
        """Evaluate the basis; a row with a missing input gives NaN."""
        arrays, complete = _complete_rows(inputs)
        if not complete.any():
            raise ValueError(f"{self.name}() has no row without a missing value")
        try:
            found = np.asarray(self.basis.transform(*arrays, **self.options))
        except NotImplementedError as error:
            raise ValueError(
                "some values lie outside the range that the spline was fitted to. Widen it with "
                "lower_bound= and upper_bound=, or use cr(), which extends as a straight line"
            ) from error
        values = np.full((len(complete), found.shape[1]), np.nan)
        values[complete] = found
        return _like(inputs[0], values)

    def record(self) -> dict[str, Any]:
        """Give the state as plain values."""
        return {"spline": self.name, "state": dict(vars(self.basis)), "options": self.options}


def learn(function: Any, *arguments: Any, **options: Any) -> Any:
    """Fit a stateful transform, and give a function of the rows.

    patsy's own transforms learn from the rows that have a value, and are then called without
    their options.
    """
    name, learner = patsy_name(function), function.__patsy_stateful_transform__()
    if name is None:
        learner.memorize_chunk(*arguments, **options)
        learner.memorize_finish()
        return learner.transform
    if name != "te":
        options = dict(
            inspect.signature(learner.memorize_chunk).bind(*arguments, **options).arguments
        )
        arguments = (options.pop("x"),)
    arrays, complete = _complete_rows(arguments)
    if not complete.any():
        raise ValueError(f"{name}() has no row without a missing value")
    if name in _SCALINGS.values():
        return Scaling.learn(arrays[0], **({"rescale": name != "center"} | options))
    learner.memorize_chunk(*arrays, **options)
    learner.memorize_finish()
    # The other options have done their work, in the knots and the constraints.
    return Spline(
        name, learner, {k: bool(v) for k, v in options.items() if k == "include_intercept"}
    )


def restore(record: dict[str, Any]) -> Scaling | Spline:
    """Rebuild a transform from its record."""
    import patsy.builtins

    if "spline" not in record:
        return Scaling(np.asarray(record["mean"]), np.asarray(record["sd"]))
    basis = getattr(patsy.builtins, record["spline"]).__patsy_stateful_transform__()
    vars(basis).update(record["state"])
    return Spline(record["spline"], basis, record["options"])


def _floats(values: Any) -> Array:
    if isinstance(values, pd.Series | pd.DataFrame):
        return values.to_numpy(float, na_value=np.nan)
    return np.asarray(values, float)


def _complete_rows(inputs: tuple[Any, ...]) -> tuple[list[Array], Array]:
    arrays = [np.atleast_1d(_floats(values)) for values in inputs]
    if any(np.isinf(array).any() for array in arrays):
        raise ValueError("it is given infinite values")
    gaps = np.any([np.isnan(a).any(axis=tuple(range(1, a.ndim))) for a in arrays], axis=0)
    return [array[~gaps] for array in arrays] if gaps.any() else arrays, ~gaps


def _like(model: Any, values: Array) -> Any:
    """Keep the index of a pandas input."""
    if not isinstance(model, pd.Series | pd.DataFrame):
        return values
    return (pd.Series if values.ndim == 1 else pd.DataFrame)(values, index=model.index)
