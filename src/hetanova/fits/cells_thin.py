"""Moved to inference/thin_groups.py."""

from hetanova.inference.thin_groups import POOLING_ADVICE, THIN_GROUPS

__all__ = ["POOLING_ADVICE", "THIN_GROUPS"]
