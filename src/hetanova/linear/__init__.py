"""Linear models of full column rank: estimators, covariances and reference distributions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from hetanova.linear.absorbed import Absorbed
from hetanova.linear.base import LinearModel
from hetanova.linear.pooled import Pooled
from hetanova.linear.reml import Reml, has_own_variances
from hetanova.linear.sandwich import Sandwich

__all__ = [
    "Absorbed",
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
