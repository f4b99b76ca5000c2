"""Notes for designs at which a test is known to reject a true hypothesis too often.

Each threshold separates the designs with a size of about 0.065 or more, at a nominal 0.05, in the
tables of Hartung et al. (2002), Krishnamoorthy et al. (2007) and Volaufova (2009).
"""

from __future__ import annotations

from hetanova.arrays import Moments

_ADVICE = (
    " 'calibrated' and 'parametric_bootstrap' hold their level better; compare(size=True) "
    "measures each test at this design."
)


def _crowding(moments: Moments, power: int) -> float:
    """Measure how the error from many small groups adds up, against the statistic's spread."""
    k = moments.n_groups
    return float((moments.df**-power).sum() * max(k - 3, 0) / k**1.5)


def _liberal(applies: bool, text: str) -> str | None:
    return text + _ADVICE if applies else None


def welch_caution(moments: Moments) -> str | None:
    """Warn of many small groups."""
    return _liberal(
        _crowding(moments, 2) >= 0.07,
        "Welch's test is liberal with many small groups: at a nominal 5% it rejects 8% of true "
        "hypotheses with ten groups of five and 13% with twenty (Krishnamoorthy et al. 2007).",
    )


def james_caution(moments: Moments) -> str | None:
    """Warn of groups of two, or of very many small groups."""
    return _liberal(
        moments.nobs.min() == 2 or _crowding(moments, 2) >= 0.2,
        "James' test is liberal with groups of two or with many very small groups: at a nominal "
        "5% it rejects up to 10% of true hypotheses (Krishnamoorthy et al. 2007).",
    )


def satterthwaite_caution(moments: Moments) -> str | None:
    """Warn of several small groups."""
    return _liberal(
        _crowding(moments, 2) >= 0.05,
        "Satterthwaite's test is liberal with several small groups: at a nominal 5% it rejects "
        "7% to 13% of true hypotheses with five of them (Volaufova 2009).",
    )


def cochran_caution(moments: Moments) -> str | None:
    """Warn of groups too small for the chi-square limit."""
    return _liberal(
        (1 / moments.df).sum() / moments.n_groups**0.5 >= 0.1,
        "Cochran's test is liberal unless the groups are large: at a nominal 5% it rejects 8% of "
        "true hypotheses with three groups of ten and 29% with nine of five (Hartung et al. 2002).",
    )


def generalized_f_caution(moments: Moments) -> str | None:
    """Warn of many groups that are not large."""
    return _liberal(
        _crowding(moments, 1) >= 0.12,
        "The generalized F test is liberal with many groups: at a nominal 5% it rejects 8% of true "
        "hypotheses with six groups of five and 28% with twenty (Krishnamoorthy et al. 2007).",
    )


def classic_caution(moments: Moments) -> str | None:
    """Warn when the smaller groups vary more: Asiribo and Gurland's c is then well above one."""
    shares = moments.nobs / moments.nobs.sum()
    expected = ((1 - shares) * moments.variances).sum() / (moments.n_groups - 1)
    return _liberal(
        expected > 1.25 * moments.pooled().variances[0],
        "The pooled F test is liberal when, as here, the smaller groups vary more: at a nominal "
        "5% it can reject 13% to 18% of true hypotheses (Hartung et al. 2002).",
    )
