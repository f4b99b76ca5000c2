"""The one list of the tests. `fit`, `compare`, `screen` and `simulate` all read it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from math import inf
from typing import Any

from hetanova.arguments import check_choice
from hetanova.inference.method import Method, refuse_other_options
from hetanova.inference.resampling import integrate, pivots
from hetanova.inference.resampling.options import OPTIONS
from hetanova.inference.thin_groups import DISTINCT_VALUES, POOLED_VARIANCE, SOME_VARIANCE
from hetanova.oneway import (
    calibrated,
    james,
    permutation,
    profile,
    ranks,
    trimming,
    unweighted,
    welch,
)
from hetanova.oneway.relative_effects import interval_diagnostics, rank_anova, relative_effects
from hetanova.references import OWN

__all__ = ["METHODS", "Method", "check_options", "get_method"]


def _simulated(
    name: str, title: str, sources: tuple[str, ...], kind: type[pivots.Pivot], **more: Any
) -> Method:
    more.setdefault("takes_contrast", True)
    return Method(
        name,
        title,
        sources,
        symbol=more.pop("symbol", "Q"),
        test=partial(integrate.simulated_test, kind),
        batch=partial(integrate.simulated_batch, kind),
        options=OPTIONS,
        quick_up_to=(50, inf),
        ordered_by_pvalue=True,
        pivot=kind,
        **more,
    )


_ranked = partial(
    Method, needs=DISTINCT_VALUES, on_samples=True, compares="distribution", quick_up_to=(inf, 2e6)
)

# fmt: off
METHODS = {method.name: method for method in (
    Method("classic", "Classic ANOVA", ("Fisher 1925",), "F", unweighted.classic,
           POOLED_VARIANCE, takes_contrast=True, pools=True, df_name="pooled"),
    Method("welch", "Welch's ANOVA", ("Welch 1951",), "F", welch.welch,
           takes_contrast=True, contrast_sources=("Johansen 1980",)),
    Method("adjusted_welch", "Adjusted Welch test", ("Hartung 2002",), "F", welch.adjusted_welch,
           options=("deltas",)),
    Method("cochran", "Cochran's test", ("Cochran 1937",), "Q", welch.cochran,
           takes_contrast=True),
    Method("james", "James' second-order test", ("James 1951",), "Q", james.james,
           ordered_by_pvalue=True),
    Method("brown_forsythe", "Brown-Forsythe test", ("Brown 1974",), "F",
           unweighted.brown_forsythe, SOME_VARIANCE),
    Method("mehrotra", "Mehrotra's test", ("Brown 1974", "Mehrotra 1997"), "F",
           unweighted.mehrotra, SOME_VARIANCE),
    Method("asiribo_gurland", "Asiribo-Gurland test", ("Asiribo 1990",), "F",
           unweighted.asiribo_gurland, SOME_VARIANCE),
    Method("satterthwaite", "Satterthwaite's test", ("Satterthwaite 1946", "Fai 1996"), "F",
           welch.satterthwaite, takes_contrast=True, memory_power=2,
           quick_up_to=(1000, inf), depends_on_rows=True),
    Method("kenward_roger", "Kenward-Roger test", ("Kenward 1997",), "F",
           welch.kenward_roger, takes_contrast=True),
    _simulated("parametric_bootstrap", "Parametric bootstrap test", ("Krishnamoorthy 2007",),
               pivots.Bootstrap),
    _simulated("generalized_f", "Generalized F test", ("Weerahandi 1995",),
               pivots.GeneralizedF),
    _simulated("fiducial", "Fiducial test", ("Li 2011",), pivots.Fiducial),
    _ranked("kruskal", "Kruskal-Wallis test", ("Kruskal 1952",), "H", ranks.kruskal),
    _ranked("normal_scores", "Van der Waerden's test", ("Waerden 1952",), "T", ranks.normal_scores),
    Method("alexander_govern", "Alexander-Govern test", ("Alexander 1994",), "A",
           welch.alexander_govern),
    Method("trimmed_welch", "Trimmed Welch test", ("Welch 1951", "Yuen 1974"), "F", welch.welch,
           takes_contrast=True, summarize=trimming.trimmed_moments, options=("trim",),
           compares="trimmed mean", quick_up_to=(inf, 1e7), contrast_sources=("Johansen 1980",)),
    Method("anova_type", "ANOVA-type test", ("Brunner 1997",), "F", unweighted.anova_type,
           SOME_VARIANCE, takes_contrast=True),
    Method("permutation", "Studentized permutation test", ("Chung 2013",), "Q",
           permutation.permutation, on_samples=True, batch=permutation.permutation_batch,
           options=OPTIONS, quick_up_to=(inf, 3000), ordered_by_pvalue=True),
    _simulated("calibrated", "Calibrated bootstrap test", (OWN, "Krishnamoorthy 2007"),
               calibrated.Calibrated, symbol="S", takes_contrast=False),
    Method("profile", "Profile test", (OWN, "Alexander 1994"), "W", profile.profile,
           takes_contrast=True, holds_in_far_tail=True, searches=True),
    Method("skew_adjusted", "Skew-adjusted test", (OWN, "Johnson 1978", "Hall 1992"), "W",
           profile.skew_adjusted, on_samples=True, quick_up_to=(inf, 1e7)),
    Method("rank_anova", "Rank ANOVA", ("Brunner 2017",), "F", rank_anova, SOME_VARIANCE,
           takes_contrast=True, on_samples=True, compares="relative effect",
           estimate=relative_effects, interval_diagnostics=interval_diagnostics,
           memory_power=2, quick_up_to=(100, 3e5)),
    Method("bell_mccaffrey", "Bell-McCaffrey test", ("Bell 2002", "Pustejovsky 2018"), "F",
           welch.bell_mccaffrey, takes_contrast=True, df_from_sizes=True,
           df_name="Bell and McCaffrey's, for each"),
    Method("moderated", "Moderated Welch test", ("Welch 1951", "Smyth 2004"), "F", welch.moderated,
           POOLED_VARIANCE, takes_contrast=True, contrast_sources=("Johansen 1980",),
           moderates=True, df_name="Satterthwaite's, on moderated variances"),
)}
# fmt: on


def get_method(name: str, options: Mapping[str, Any] | None = None) -> Method:
    """Look a method up, and refuse any option that it would have to ignore."""
    check_choice("method", name, METHODS)
    if options:
        check_options([METHODS[name]], options)
    return METHODS[name]


def check_options(methods: list[Method], options: Mapping[str, Any]) -> None:
    """Refuse an option that none of the methods takes."""
    refuse_other_options(methods, options, METHODS.values())
