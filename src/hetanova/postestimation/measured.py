"""What effect sizes, equivalence and random effects measure after a test of ranks."""

from __future__ import annotations

from hetanova.fits.fit import Fit


def on_ranks(fit: Fit) -> bool:
    """Tell whether the fit's test compares something other than means, trimmed or not."""
    return fit.compares != fit.of_response.estimand


def rank_note(fit: Fit, subject: str) -> list[str]:
    """Say, after a rank test, that `subject` is about means all the same."""
    if not on_ranks(fit):
        return []
    return [f"{subject} is about the means of the values, while {fit.method.name!r} tests ranks."]
