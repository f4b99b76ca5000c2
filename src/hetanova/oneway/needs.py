"""Moved to inference/thin_groups.py."""

from hetanova.inference.thin_groups import EACH_VARIANCE, require_variances

__all__ = ["EACH_VARIANCE", "require_variances"]
