"""Independent groups as the mirrors take them: with a warning where our own calls would refuse.

Many scripts catch every exception, so a refusal could go unseen.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hetanova.arguments import listing
from hetanova.arrays import Array
from hetanova.data.conversion import to_floats
from hetanova.data.dataset import Dataset
from hetanova.data.labels import Factor
from hetanova.data.rows import clean_rows
from hetanova.diagnostic import Severity, at_least, warn_if_unreliable, with_code
from hetanova.errors import warn
from hetanova.fits.cells import CellFit
from hetanova.inference.thin_groups import exact_groups, thin_groups_of
from hetanova.postestimation.pairs.pairwise import pairwise
from hetanova.postestimation.pairs.procedures import PROCEDURES, title_of

NO_TEST = "A test needs two groups, and values that vary within one of them. It is NaN."
OF_THIN_GROUPS = ("borrowed_variance", "exact_group")
_PAIR_COLUMNS = ["estimate", "se", "df", "statistic", "pvalue", "ci_low", "ci_high"]


def thin_groups_for(dataset: Dataset) -> str:
    """Let groups without a variance borrow one, unless they are all normalised controls."""
    moments = dataset.group_moments
    return "raise" if exact_groups(moments).any() and not thin_groups_of(moments).any() else "pool"


def sample_names(count: int) -> list[str]:
    """Name unlabelled samples for messages, counting from 0 as SciPy's tables do."""
    return [f"sample {place}" for place in range(count)]


def announce(notes: Iterable[str], also: Callable[[str], Any] = lambda note: False) -> None:
    """Warn for a result that prints no notes: of the severe, of thin groups, and `also` others."""
    notes = list(dict.fromkeys(notes))
    severe = at_least(Severity.SEVERE, notes)
    for note in notes:
        if note not in severe and (with_code([note], *OF_THIN_GROUPS) or also(note)):
            warn(note)
    warn_if_unreliable(severe)


def is_choice(note: str) -> bool:
    """Tell whether a note says what "auto" chose."""
    return bool(with_code([note], "auto"))


class Comparisons(NamedTuple):
    """A row for each pair of groups, which is NaN if it has no test, and the procedure's name."""

    table: pd.DataFrame
    procedure: str
    notes: tuple[str, ...]


class Groups(NamedTuple):
    """The rows that have a response. `codes` are places among the `labels`."""

    values: Array
    codes: Array
    labels: list[Any]

    @classmethod
    def read(cls, data: Any, codes: Array, labels: Iterable[Any]) -> Groups:
        """Leave out the rows without a finite response, and warn of whatever is lost."""
        values = to_floats(pd.Series(data), "the response")
        kept = np.isfinite(values)
        self = cls(values[kept], codes[kept], list(labels))
        if lost := (~kept).sum():
            warn(f"Rows whose response is missing or infinite are left out: {lost} of them.")
        if len(empty := np.setdiff1d(np.arange(len(self.labels)), self.codes)):
            warn(f"No rows are left of {listing(self.labels[code] for code in empty)}.")
        if not self.is_testable:
            warn(NO_TEST)
        return self

    @classmethod
    def of_samples(cls, samples: Sequence[Array], labels: Iterable[Any]) -> Groups:
        """Read one sample for each group. A masked value is left out."""
        samples = [np.ma.compressed(sample) for sample in samples]
        codes = np.repeat(np.arange(len(samples)), list(map(len, samples)))
        return cls.read(np.concatenate(samples), codes, labels)

    @property
    def is_testable(self) -> bool:
        """Whether two groups have rows, and the values vary within one."""
        members = np.full(len(self.labels), np.nan)
        members[self.codes] = self.values
        return np.isfinite(members).sum() > 1 and bool((self.values != members[self.codes]).any())

    def summary(self, statistic: str) -> Array:
        """Give each group's mean or var; NaN where it has too few rows."""
        found = pd.Series(self.values).groupby(self.codes).agg(statistic)
        return found.reindex(range(len(self.labels))).to_numpy()

    def dataset(self) -> Dataset:
        """Give the groups that have rows."""
        coded = self.codes, Factor("group", self.labels, declared=True)
        index = pd.RangeIndex(len(self.codes))
        return Dataset.of_rows(clean_rows("y", self.values, [coded], index, "raise"))

    def compare(
        self, method: str, alpha: float, to_first: bool = False, **options: Any
    ) -> Comparisons:
        """Compare all pairs, or each group with the first. An estimate is later minus earlier."""
        count, means = len(self.labels), self.summary("mean")
        first, second = (
            side[: count - 1 if to_first else None] for side in np.triu_indices(count, 1)
        )
        table = pd.DataFrame(np.nan, pd.MultiIndex.from_arrays([first, second]), _PAIR_COLUMNS)
        notes: tuple[str, ...] = ()
        if self.is_testable and not (to_first and np.isnan(means[0])):
            control = self.labels[0] if to_first else None
            dataset = self.dataset()
            fit = CellFit(dataset, "welch", {}, thin_groups=thin_groups_for(dataset))
            ours = pairwise(fit, method=method, alpha=alpha, control=control, **options)
            found, labels = ours.summary_frame(), pd.Index(self.labels, tupleize_cols=False)
            places = [labels.get_indexer(found[side]) for side in ("group1", "group2")]
            table = found[_PAIR_COLUMNS].set_index(places).reindex(table.index)
            method = ours.method
            # That "auto" kept the usual procedure needs no note.
            notes = tuple(n for n in ours.notes if method != "games_howell" or not is_choice(n))
        table["estimate"] = table["estimate"].fillna(
            pd.Series(means[second] - means[first], table.index)
        )
        method = "games_howell" if method == "auto" else method
        title = title_of(method, to_first, on_own_errors=False) or PROCEDURES[method].title
        return Comparisons(table, title.removesuffix(" comparisons"), notes)
