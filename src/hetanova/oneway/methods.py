"""The one list of the tests. `fit`, `compare`, `screen` and `simulate` all read it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from math import inf
from typing import Any

from hetanova.arguments import check_choice, listing
from hetanova.arrays import GroupMoments, Samples
from hetanova.errors import HetanovaError
from hetanova.inference.estimates import Estimates
from hetanova.inference.outcome import Outcome
from hetanova.inference.resampling import integrate, pivots
from hetanova.inference.resampling.options import OPTIONS
from hetanova.oneway import (
    calibrated,
    james,
    kenward_roger,
    permutation,
    profile,
    ranks,
    trimming,
    unweighted,
    welch,
)
from hetanova.oneway.needs import (
    DISTINCT_VALUES,
    EACH_VARIANCE,
    POOLED_VARIANCE,
    SOME_VARIANCE,
    Needs,
)
from hetanova.oneway.relative_effects import interval_doubts, rank_anova, relative_effects
from hetanova.references import OWN


@dataclass(frozen=True)
class Method:
    """One row of the table.

    `sources` are keys of references.py, and `contrast_sources` join them for a general L. The
    hypothesis is about what the method `compares`, such as "trimmed mean".

    `test` takes Moments, or Samples if `on_samples`; then a Contrast if `takes_contrast`; then the
    options. If there is a `summarize`, it takes Samples and the options, and `test` its moments. A
    simulated `test` handles one data set, and its `batch` many on shared draws; its `pivot`, if it
    has one, says what is drawn. Beyond `quick_up_to` (groups, rows), `compare` runs the test only
    when asked to. Under a method that `pools`, estimates use the pooled variance. One data set
    takes about ``k ** memory_power`` numbers.

    A test on Samples takes, after its Contrast, a vector `null` in the units of what it compares:
    the hypothesis is ``L theta = L null``. If theta is not the means, `estimate` takes Samples and
    a matrix, or None for each group's own theta; `interval_doubts` takes the same, and gives a
    remark or "" for each row's interval. Under `df_from_sizes`, an estimate has the df that
    equal variances would give it. The result of a test that `depends_on_rows` changes with the
    rows chosen for L. If `ordered_by_pvalue`, the statistic alone does not say which of two data
    sets is the more extreme. One that `holds_in_far_tail` keeps its level at a screen's tiny alpha.
    One that `searches` for the best means under an L takes milliseconds on a dozen groups.
    """

    name: str
    title: str
    sources: tuple[str, ...]
    symbol: str
    test: Callable[..., Outcome]
    needs: Needs = EACH_VARIANCE
    takes_contrast: bool = False
    on_samples: bool = False
    summarize: Callable[..., GroupMoments] | None = None
    batch: Callable[..., Outcome] | None = None
    options: tuple[str, ...] = ()
    compares: str = "mean"
    pools: bool = False
    memory_power: int = 1
    quick_up_to: tuple[float, float] = (inf, inf)
    estimate: Callable[..., Estimates] | None = None
    interval_doubts: Callable[..., list[str]] | None = None
    df_from_sizes: bool = False
    depends_on_rows: bool = False
    ordered_by_pvalue: bool = False
    holds_in_far_tail: bool = False
    searches: bool = False
    contrast_sources: tuple[str, ...] = ()
    pivot: type[pivots.Pivot] | None = None

    @property
    def standing_notes(self) -> tuple[str, ...]:
        """What every result of this method has to say."""
        if OWN not in self.sources:
            return ()
        return (f"{self.name!r} is hetanova's own test and has not been peer reviewed.",)

    @property
    def needs_rows(self) -> bool:
        """Whether summary statistics are not enough."""
        return self.on_samples or self.summarize is not None

    @property
    def subject(self) -> str:
        """The title as the start of a sentence: "The fiducial test", but "Welch's ANOVA"."""
        if "'" in self.title:
            return self.title
        is_name = self.title.split()[0].partition("-")[2][:1].isupper() or self.title[1].isupper()
        return f"The {self.title if is_name else self.title[0].lower() + self.title[1:]}"

    def is_quick(self, n_groups: int, n_rows: float) -> bool:
        """Tell whether the test takes no more than about a second."""
        return n_groups <= self.quick_up_to[0] and n_rows <= self.quick_up_to[1]

    def own(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Pick this method's options out of those meant for several."""
        return {name: value for name, value in options.items() if name in self.options}

    def group_moments(
        self, ordinary: GroupMoments, samples: Samples | None, options: Mapping[str, Any]
    ) -> GroupMoments:
        """Give the moments that the method tests: the ordinary ones, unless it summarizes."""
        return ordinary if self.summarize is None else self.summarize(samples, **options)

    def obstacle(self, group_moments: GroupMoments, labels: Sequence[Any]) -> str:
        """Say why one data set does not meet the method's needs."""
        after = "after trimming, " if self.summarize else ""
        reason = self.needs.obstacle(group_moments, labels)
        return f"{self.name!r} is not defined, because {after}{reason}."

    def failure(self, notes: Sequence[str]) -> str:
        """Say why the test gave NaN although its needs were met."""
        reason = "The groups that it compares have no variance, or next to none beside the others."
        return f"{self.name!r} cannot be computed. {' '.join(notes) or reason}"

    def test_options(self, options: Mapping[str, Any]) -> Mapping[str, Any]:
        """Give the options that are left for `test`."""
        return options if self.summarize is None else {}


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
           POOLED_VARIANCE, takes_contrast=True, pools=True),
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
           kenward_roger.satterthwaite, takes_contrast=True, memory_power=2,
           quick_up_to=(1000, inf), depends_on_rows=True),
    Method("kenward_roger", "Kenward-Roger test", ("Kenward 1997",), "F",
           kenward_roger.kenward_roger, takes_contrast=True),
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
           takes_contrast=True, summarize=trimming.trimmed_tally, options=("trim",),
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
           estimate=relative_effects, interval_doubts=interval_doubts,
           memory_power=2, quick_up_to=(100, 3e5)),
    Method("bell_mccaffrey", "Bell-McCaffrey test", ("Bell 2002", "Pustejovsky 2018"), "F",
           welch.bell_mccaffrey, takes_contrast=True, df_from_sizes=True),
)}
# fmt: on


def get_method(name: str, options: Mapping[str, Any] | None = None) -> Method:
    """Look a method up, and refuse any option that it would have to ignore."""
    check_choice("method", name, METHODS)
    if options:
        check_options([METHODS[name]], options)
    return METHODS[name]


def get_methods(names: str | Iterable[str]) -> list[Method]:
    """Look up one name or several."""
    methods = [get_method(name) for name in ([names] if isinstance(names, str) else names)]
    if not methods:
        raise HetanovaError("methods is empty. Name at least one, or leave it out.")
    return list({method.name: method for method in methods}.values())


def check_options(methods: list[Method], options: Mapping[str, Any]) -> None:
    """Refuse an option that none of the methods takes."""
    known = dict.fromkeys(option for method in methods for option in method.options)
    for option in options:
        if option not in known:
            owners = [method.name for method in METHODS.values() if option in method.options]
            raise HetanovaError(
                f"{option}= is not an option of {listing(method.name for method in methods)}. "
                + (f"It belongs to {listing(owners)}. " if owners else "")
                + (f"The options are {listing(known)}." if known else "There are no options.")
            )
