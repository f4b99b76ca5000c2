"""What effect sizes, equivalence and random effects measure after a test of ranks."""

from __future__ import annotations

from hetanova.fits.fit import Fit


def on_ranks(fit: Fit) -> bool:
    """Tell whether the fit's test compares something other than means, trimmed or not."""
    return fit.estimation.compares != fit.of_response.estimation.estimand


def rank_note(fit: Fit, subject: str) -> list[str]:
    """Say, after a rank test, that `subject` is about means all the same."""
    if not on_ranks(fit):
        return []
    return [f"{subject} is about the means of the values, while {fit.method.name!r} tests ranks."]


def estimates_note(fit: Fit) -> list[str]:
    """Say of a table of estimates that they are not what the tests compare, if so."""
    estimation = fit.estimation
    if estimation.estimand == estimation.compares:
        return []
    return [
        f"The estimates and their t-tests are of {estimation.estimand}s, whereas "
        f"{fit.method.name!r} compares ranks."
    ]
