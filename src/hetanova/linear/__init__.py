"""Linear models of any design of full column rank, under three accounts of the errors' variance."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from hetanova.linear.base import LinearMethod, LinearModel
from hetanova.linear.pooled import Pooled
from hetanova.linear.reml import Reml, has_own_variances
from hetanova.linear.sandwich import Sandwich

__all__ = [
    "LinearMethod",
    "LinearModel",
    "Pooled",
    "Reml",
    "Sandwich",
    "has_own_variances",
    "restore",
]

_KINDS: dict[str, type[LinearModel]] = {model.kind: model for model in (Pooled, Sandwich, Reml)}


def restore(record: Mapping[str, Any]) -> LinearModel:
    """Rebuild whichever model gave this record."""
    return _KINDS[record["kind"]].from_record(record)
