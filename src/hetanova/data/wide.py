"""Moved."""

from hetanova.data.many_responses import StratumRows as Stratum  # noqa: F401
from hetanova.data.many_responses import read_responses, read_strata  # noqa: F401
