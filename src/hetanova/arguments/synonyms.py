"""What other packages and papers call our choices. These give hints, and are never accepted."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

# Our name -> its other names, in lower case and without punctuation.
_OTHER_NAMES = {
    "welch": "welchanova welchs welchtest onewaytest unequal unequalvar ttest t",
    "classic": "anova aov classical ols f ftest foneway fisher pooled equal student",
    "kenward_roger": "kr kenwardrogers",
    "satterthwaite": "satt sat",
    "bell_mccaffrey": "bm cr2 hc2",
    "brown_forsythe": "bf",
    "alexander_govern": "ag",
    "anova_type": "ats box",
    "cochran": "wald wts",
    "parametric_bootstrap": "pb boot bootstrap",
    "permutation": "perm randomization",
    "kruskal": "kw kruskalwallis kruskaltest mannwhitney wilcoxon nonparametric",
    "normal_scores": "vanderwaerden waerden vw",
    "trimmed_welch": "yuen t1way trimmed",
    "moderated": "limma ebayes empiricalbayes smyth",
    "games_howell": "gh pairwisegameshowell",
    "tukey": "hsd tukeyhsd tukeykramer pairwisetukey pairwisetukeyhsd classic",
    "dunnett_t3": "t3 dunnettst3",
    "tamhane_t2": "t2 tamhane",
    "dunnett_c": "dunnettsc",
    "welch_t": "welch t ttest pairwisetests pairwisettest",
    "dunn": "dunns dunntest kruskal kruskalwallis",
    "brunner_munzel": "bm mannwhitney wilcoxon rankanova",
    "fdr_bh": "bh fdr benjaminihochberg",
    "fdr_by": "by benjaminiyekutieli",
    "simes-hochberg": "hochberg",
    "bonferroni": "bonf",
    "two-sided": "both twotailed",
    "greater": "larger right",
    "less": "smaller left",
    "drop": "omit naomit ignore listwise",
}
PAIRWISE_ONLY = (
    *("games_howell", "tukey", "dunnett_t3", "tamhane_t2", "dunnett_c"),
    *("welch_t", "dunn", "brunner_munzel"),
)
_ADJUSTMENTS = ("holm", "bonferroni", "sidak", "hommel", "simes-hochberg", "fdr_bh", "fdr_by")
_TESTS_OF_SPREAD = ("levene", "bartlett", "fligner", "shapiro", "homoscedasticity", "normality")


def _bare(name: Any) -> str:
    return re.sub(r"[\W_]", "", str(name)).casefold()


def our_name(value: Any, choices: Collection[Any]) -> Any:
    """Find the choice that `value` is another name or spelling of; None if there is none."""
    bare = _bare(value)
    same = [choice for choice in choices if _bare(choice) == bare]
    known = [c for c in choices if bare in _OTHER_NAMES.get(c, "").split()]
    return next(iter(same + known), None)


def other_call(value: Any, choices: Collection[Any]) -> str | None:
    """Show the call for a method that exists, but not among these choices."""
    if _bare(value) in ("dunnett", "dunnetts", "dunnetttest"):
        return (
            'For Dunnett\'s comparisons with a control, use pairwise(..., method="tukey", '
            'control=...). Without equal variances, use method="games_howell" with control=.'
        )
    if _bare(value) in _TESTS_OF_SPREAD:
        return "To check the variances and normality, use assumptions() on a fit."
    if (procedure := our_name(value, PAIRWISE_ONLY)) and "games_howell" not in choices:
        if our_name(value, ["welch", "classic", "kruskal", "rank_anova"]):
            return None
        return f'It compares groups in pairs: use pairwise(..., method="{procedure}").'
    if (adjustment := our_name(value, _ADJUSTMENTS)) and "holm" not in choices:
        return f'It adjusts p-values: use pairwise(..., method="welch_t", adjust="{adjustment}").'
    return None
