"""Method: the one description of a test, which every engine's table of methods is made of."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Any

from hetanova.arguments import listing
from hetanova.arrays import Array, GroupMoments, Samples
from hetanova.diagnostic import Diagnostic
from hetanova.errors import HetanovaError
from hetanova.inference.estimates import Estimates
from hetanova.inference.moderation import OWN_USE
from hetanova.inference.outcome import Outcome
from hetanova.inference.resampling import pivots
from hetanova.inference.thin_groups import (
    EACH_VARIANCE,
    SOME_VARIANCE,
    Needs,
    with_borrowed_variances,
    with_exact_means,
)
from hetanova.references import OWN

# No row of a table: a fit chooses a row for each hypothesis.
AUTO = "auto"


@dataclass(frozen=True)
class Method:
    """A test as users name it. Another engine's row is the one-way row with its own `test`."""

    name: str
    title: str
    sources: tuple[str, ...]  # keys of references.py
    symbol: str
    # Takes the engine's data, then its hypothesis if `takes_contrast`, then the options.
    test: Callable[..., Outcome]
    needs: Needs = EACH_VARIANCE
    takes_contrast: bool = False
    contrast_sources: tuple[str, ...] = ()  # cited too for a general L
    options: tuple[str, ...] = ()
    compares: str = "mean"
    pools: bool = False  # estimates use one variance for all groups
    moderates: bool = False  # estimates use variances shrunk towards the pooled one
    depends_on_rows: bool = False  # the result changes with the rows chosen for L

    # The df of one estimate.
    df_name: str = "Satterthwaite's, for each"
    df_from_sizes: bool = False  # they are those that equal variances would give
    row_df: Callable[..., Array] | None = None  # of a model and rows of L, in a linear model

    # A test of rows takes Samples in place of Moments, and after its Contrast a vector `null`:
    # the hypothesis is L theta = L null. If theta is not the means, `estimate` takes Samples and
    # L, and `interval_diagnostics` gives one, or "", for each row's interval.
    on_samples: bool = False
    estimate: Callable[..., Estimates] | None = None
    interval_diagnostics: Callable[..., list[str]] | None = None
    # Takes Samples and the options, and gives the moments that `test` gets.
    summarize: Callable[..., GroupMoments] | None = None

    # A simulated `test` handles one data set, and `batch` many on shared draws of the `pivot`.
    batch: Callable[..., Outcome] | None = None
    pivot: type[pivots.Pivot] | None = None
    ordered_by_pvalue: bool = False  # the statistic does not tell which data set is more extreme
    holds_in_far_tail: bool = False  # it keeps its level at a screen's tiny alpha

    # Cost.
    quick_up_to: tuple[float, float] = (inf, inf)  # groups and rows that take about a second
    memory_power: int = 1  # one data set takes about k ** memory_power numbers
    searches: bool = False  # it searches for the best means under L, which takes milliseconds

    @property
    def standing_notes(self) -> tuple[Diagnostic, ...]:
        """What every result of this method has to say."""
        if self.moderates:
            return (OWN_USE,)
        if OWN not in self.sources:
            return ()
        text = f"{self.name!r} is hetanova's own test and has not been peer reviewed."
        return (Diagnostic("own_method", text),)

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

    def borrowers(self, group_moments: GroupMoments, exact: Array, pool: bool = False) -> Array:
        """Mark the groups that take the pooled variance: if asked to `pool`, all that have none.

        A test that only adds the variances up would take a constant group for exact, so there it
        borrows unasked.
        """
        variances = group_moments.variances
        lacking = (variances == 0) & variances.any(-1, keepdims=True)
        if self.pools or self.on_samples:
            return lacking & False
        if pool or self.moderates:
            return lacking & ~exact
        return lacking & ~exact & (group_moments.nobs > 1) & (self.needs is SOME_VARIANCE)

    def tested(self, group_moments: GroupMoments, exact: Array, pool: bool = False) -> GroupMoments:
        """Give the moments that `test` gets, in which thin and `exact` groups are dealt with."""
        if self.pools or self.on_samples or group_moments.variances.all():
            return group_moments
        if not self.moderates:
            borrowers = self.borrowers(group_moments, exact, pool)
            group_moments = with_borrowed_variances(group_moments, borrowers)
        return with_exact_means(group_moments, exact)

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


def refuse_other_options(
    methods: Sequence[Method], options: Iterable[str], table: Iterable[Method]
) -> None:
    """Refuse an option that none of the methods takes, and name those of the table that do."""
    known = dict.fromkeys(option for method in methods for option in method.options)
    for option in options:
        if option not in known:
            owners = [method.name for method in table if option in method.options]
            raise HetanovaError(
                f"{option}= is not an option of {listing(method.name for method in methods)}. "
                + (f"It belongs to {listing(owners)}. " if owners else "")
                + (f"The options are {listing(known)}." if known else "There are no options.")
            )


def auto_row(default: Method, chosen: Sequence[Method]) -> Method:
    """Describe "auto" by the tests `chosen` for a model's terms. Estimates are the `default`'s."""
    first, *others = dict.fromkeys(chosen or [default])
    titles = [first.title, *(other.subject.replace("The ", "the ", 1) for other in others)]
    sources = dict.fromkeys(source for method in (first, *others) for source in method.sources)
    return replace(default, name=AUTO, title=" or ".join(titles), sources=tuple(sources))
