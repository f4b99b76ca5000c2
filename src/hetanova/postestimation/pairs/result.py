"""PairwiseResult: a table of comparisons, its letters and its figure."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from hetanova.arrays import Array
from hetanova.data.labels import Grouping
from hetanova.diagnostics.size import DISTRUST
from hetanova.diagnostics.skew import NO_ALLOWANCE
from hetanova.errors import HetanovaError, warn
from hetanova.postestimation.pairs.letters import compact_letters
from hetanova.postestimation.pairs.procedures import PROCEDURES, sources_of
from hetanova.postestimation.pairs.wording import Wording
from hetanova.references import reference
from hetanova.render import apa
from hetanova.render.apa_table import table_of
from hetanova.render.document import Report, Summarized
from hetanova.render.grid import label_text
from hetanova.render.layout import described
from hetanova.storage import Stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PairwiseResult(Stored, Summarized, tag="pairwise"):
    """Pairwise comparisons, adjusted for their family.

    Attributes
    ----------
    method : str
        The procedure.
    alpha : float
        The family's error rate, and one minus the intervals' confidence level.
    control : hashable or None
        The group that the others were compared with.
    alternative : str
        "two-sided", "greater" or "less".
    notes : tuple of str
        Remarks on the whole family.

    Examples
    --------
    >>> import pandas as pd
    >>> import hetanova as ha
    >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
    >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
    >>> df.hetanova.pairwise("y", "g").summary_frame()["reject"].tolist()
    [False, True, False]
    """

    method: str
    alpha: float
    control: Any
    alternative: str
    notes: tuple[str, ...]
    _frame: pd.DataFrame
    _levels: Grouping
    # One for each of the levels; they order the letters.
    _centres: Array
    _response: Any
    _n_dropped: int
    # What is compared, such as "mean" or "mean rank"; None in a file of format 1.
    _estimand: str | None = None
    # Whether the estimates and their limits are ratios of geometric means.
    _ratio: bool = False
    # The title, if not the procedure's own, and the adjustment, if the procedure takes one.
    _title: str | None = None
    _adjust: str | None = None
    # What `_n_dropped` counts.
    _unit: str = "row"
    # Whether the means share data, through a covariate, a block or a subject.
    _is_correlated: bool = False

    @property
    def reference(self) -> str:
        """The publications to cite for these comparisons, one to a line."""
        has_control = self.control is not None
        return reference(sources_of(self.method, self._adjust, has_control, self._is_correlated))

    def summary_frame(self) -> pd.DataFrame:
        """Give one row per pair.

        Returns
        -------
        DataFrame
            Any `by` factors; `group1`, `group2`; `estimate` (group2 minus group1), `se`, `df`,
            `statistic`; `pvalue`, adjusted for the family; `ci_low`, `ci_high`; `reject`, missing
            where the pair cannot be tested; `std_difference`, the difference of the means over
            the root of the two variances' average; and `note`, which says why a pair cannot be
            tested, or that the procedure is liberal among these groups.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> res.pairwise().summary_frame()[["group1", "group2", "estimate", "pvalue"]].round(4)
          group1 group2  estimate  pvalue
        0      a      b       4.0  0.2463
        1      a      c      10.5  0.0132
        2      b      c       6.5  0.1063
        """
        return self._frame.copy()

    def letters(self) -> pd.Series:
        """Give the compact letter display: groups that share a letter were not found to differ.

        Returns
        -------
        Series
            Indexed by group. The largest mean gets "a". A group that could not be compared with
            any other gets a missing value, and a pair that could not be tested shares no letter.
            Past 52 letters, spaces separate longer names. Letters have no place for notes, so a
            warning says if the procedure would give 10% of false findings or more.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> res.pairwise().letters().to_dict()
        {'a': 'b', 'b': 'ab', 'c': 'a'}
        """
        letters, untested = self._letters()
        for note in filter(None, [untested, *filter(DISTRUST.match, self.notes)]):
            warn(note)
        return letters

    def _letters(self) -> tuple[pd.Series, str]:
        """Also give the remark, if one is due, on pairs whose letters differ without a test."""
        if self.control is not None:
            raise HetanovaError("Letters need all pairs. Call pairwise() without control=.")
        families, _ = self._levels.margin(range(len(self._wording.strata)))
        rejects = self._frame["reject"].to_numpy(float, na_value=np.nan)
        letters, parted = np.full(len(families), None, object), np.zeros(len(rejects), bool)
        pairs = slice(0, 0)
        for levels in np.split(np.arange(len(families)), np.cumsum(np.bincount(families))[:-1]):
            first, second = np.triu_indices(len(levels), 1)
            pairs = slice(pairs.stop, pairs.stop + len(first))
            differ = np.zeros((len(levels), len(levels)))
            differ[first, second] = rejects[pairs]
            differ += differ.T
            was_compared = np.isnan(differ).sum(1) < len(levels) - 1
            parted[pairs] = np.isnan(rejects[pairs]) & was_compared[first] & was_compared[second]
            order = np.argsort(-self._centres.ravel()[levels], kind="stable")
            order = order[was_compared[order]]
            if order.size:
                letters[levels[order]] = compact_letters(differ[np.ix_(order, order)] == 0)
        series = pd.Series(letters, index=self._levels.index(), name="letters")
        if not parted.any():
            return series, ""
        return series, (
            f"{self._wording.pair_list(parted)} cannot be tested. Such a pair shares no "
            "letter, although it was not shown to differ."
        )

    def report(self) -> str:
        """Write the comparisons in APA style.

        Returns
        -------
        str
            A paragraph that says which pairs differ and in which direction, which were not found
            to differ, and which could not be tested. Of many pairs, it spells out the clearest.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> "The mean was higher for c than for a" in res.pairwise().report()
        True
        """
        wording = self._wording
        notes = [*wording.caveats, *self.notes, *self._obstacles()]
        return apa.paragraph(
            *wording.sentences(), n_dropped=self._n_dropped, notes=notes, unit=self._unit
        )

    def summary(self) -> Summary:
        """Summarize the comparisons.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            It prints as text, and has `as_html`, `as_latex` and `as_csv`.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> "Games-Howell" in res.pairwise().summary().as_text()
        True
        """
        wording = self._wording
        facts = {
            "Response": self._response,
            "Method": self.method,
            "Control": None if self.control is None else label_text(self.control),
            "Alternative": self.alternative,
            "Family-wise alpha" if wording.is_familywise else "Alpha": self.alpha,
            f"Dropped {self._unit}s": self._n_dropped,
        }
        table = self._frame.set_index(wording.label_columns).drop(columns="note")
        direction = f"Each estimate is group2 {'over' if self._ratio else 'minus'} group1."
        notes = [direction, *self.notes, *self._obstacles()]
        return Report(wording.heading, facts, [table], notes).summary()

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw each difference with its interval. Past 36 pairs, draw them as a grid.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, a new figure sized to fit.

        Returns
        -------
        matplotlib.axes.Axes
            A caption beneath says what the bars and the filled and hollow points mean.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> ax = res.pairwise().plot()
        """
        from hetanova.render.plots.intervals import plot_pairs

        wording = self._wording
        labels = self._frame[wording.label_columns].itertuples(index=False, name=None)
        return plot_pairs(
            self._frame, list(labels), ax, what=wording.quantity, ratio=self._ratio,
            factor=wording.factors[-1],
            procedure=" ".join([f"{wording.procedure}.", *wording.caveats, *self._cautions()]),
            bars=f"{apa.percent(1 - self.alpha)} {wording.interval_kind}",
        )  # fmt: skip

    @property
    def _wording(self) -> Wording:
        procedure = PROCEDURES.get(self.method)
        is_ranked = procedure is not None and procedure.basis == "ranks"
        return Wording(
            frame=self._frame,
            title=self._title or PROCEDURES[self.method].title,
            estimand=self._estimand or ("mean rank" if is_ranked else None),
            response=self._response,
            factors=self._levels.names,
            alpha=self.alpha,
            adjust=self._adjust,
            control=self.control,
            alternative=self.alternative,
            ratio=self._ratio,
        )

    def _cautions(self) -> list[str]:
        """Pick the notes on false findings, which a figure must carry since it travels alone."""
        return [note for note in self.notes if " is liberal " in note or NO_ALLOWANCE in note]

    def _obstacles(self) -> list[str]:
        untested = self._frame["note"][self._frame["pvalue"].isna()]
        return [note for note in untested.unique()[:7] if note]


class LetterKey(NamedTuple):
    """Letters for a figure, the factors that they label, and the caption that explains them."""

    letters: pd.Series
    factors: list[Any]
    response: Any
    ratio: bool
    caption: str


def letter_key(pairs: PairwiseResult) -> LetterKey:
    """Give the letters, and say whose they are."""
    (letters, untested), wording = pairs._letters(), pairs._wording
    strata = apa.series(map(str, wording.strata))
    within = f"Within each level of {strata}, groups" if strata else "Groups"
    caption = [f"{within} that share a letter were not found to differ ({wording.procedure})."]
    caption += [untested] if untested else []
    caption += ["A group without a letter could not be compared."] * bool(letters.isna().any())
    caption += pairs._cautions()
    return LetterKey(letters, pairs._levels.names, pairs._response, pairs._ratio, " ".join(caption))


@table_of.register
def _(pairs: PairwiseResult) -> pd.DataFrame:
    wording = pairs._wording
    notes = [f"{wording.procedure}.", wording.adjustment, wording.sidedness]
    return described(
        pairs.summary_frame().drop(columns="reject"),
        caption=wording.quantity,
        headings={"estimate": "Ratio" if pairs._ratio else "Difference"},
        alpha=pairs.alpha,
        ratio=pairs._ratio,
        factor=str(wording.factors[-1]),
        n_dropped=pairs._n_dropped,
        unit=pairs._unit,
        notes=[*notes, *wording.caveats, *pairs.notes],
    )
