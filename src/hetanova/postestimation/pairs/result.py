"""PairwiseResult: a table of comparisons, its letters and its figure."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from hetanova.arrays import Array
from hetanova.data.labels import Grouping
from hetanova.diagnostic import Diagnostic, Severity, at_least, warn_if_unreliable, with_code
from hetanova.errors import HetanovaError, NotApplicableError, warn
from hetanova.postestimation.pairs.letters import compact_letters
from hetanova.postestimation.pairs.procedures import PROCEDURES, sources_of
from hetanova.postestimation.pairs.wording import Wording
from hetanova.postestimation.ratios import NEGATIVE, SOURCES, UNBOUNDED
from hetanova.references import reference
from hetanova.render import apa
from hetanova.render.apa_table import table_of
from hetanova.render.document import Report, Summarized
from hetanova.render.grid import label_text
from hetanova.render.sentences import figure_cautions
from hetanova.render.table import described
from hetanova.storage import Stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary

# The cautions that cast no doubt on a difference that the letters show.
_NOT_OF_LETTERS = "low_power", UNBOUNDED.code, NEGATIVE.code


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PairwiseResult(Stored, Summarized, tag="pairwise"):
    """Pairwise comparisons, adjusted for their family.

    Attributes
    ----------
    method : str
        The procedure; after "auto", the one that it chose.
    alpha : float
        The family's error rate, and one minus the intervals' confidence level.
    control : hashable or None
        The group that the others were compared with.
    alternative : str
        "two-sided", "greater" or "less".
    notes : tuple of str
        What to know before trusting the comparisons.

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
    # Whether the estimates and their limits are ratios, and if so, of geometric means.
    _ratio: bool = False
    _geometric: bool = True
    # The covariate whose slopes are compared.
    _covariate: Any = None
    # The columns of `means`; None in a file of format 1 or 2.
    _means: dict[str, Array] | None = None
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
        adjust = None if self._wording.is_single else self._adjust
        sources = sources_of(self.method, adjust, self.control is not None, self._is_correlated)
        return reference(sources + ([] if self._geometric else SOURCES))

    def summary_frame(self) -> pd.DataFrame:
        """Give one row per pair.

        Returns
        -------
        DataFrame
            Any `by` factors; `group1`, `group2`; `estimate` (group2 minus group1), `se`, `df`,
            `statistic`; `pvalue`, adjusted for the family; `ci_low`, `ci_high`; `reject`, missing
            where the pair cannot be tested; `std_difference`, the difference of the means over
            the root of the two variances' average; and `note`, which says why a pair cannot be
            tested, or holds the cautions that apply to it. Paired comparisons add `d_z`, the mean
            difference over the standard deviation of the differences. For ratios, `estimate`,
            `se` and the limits are those of group2 over group1.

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
        wording, cells = self._wording, " ".join(self._frame["note"].unique())
        notes = [f"{wording.procedure}.", wording.adjustment, wording.intervals, wording.sidedness]
        notes += [*wording.caveats, *(note for note in self.notes if note not in cells)]
        return described(
            self._frame.copy(),
            caption=wording.quantity,
            headings={"estimate": "Ratio" if self._ratio else "Difference"},
            alpha=self.alpha,
            ratio=self._ratio,
            factor=str(wording.factors[-1]),
            n_dropped=self._n_dropped,
            unit=self._unit,
            notes=[*filter(None, notes)],
            row_diagnostics=[note for note in self.notes if note in cells],
        )

    def means(self) -> pd.DataFrame:
        """Give the means that were compared, with their letters.

        Returns
        -------
        DataFrame
            Indexed by group, with `estimate`, `se`, `df`, `ci_low`, `ci_high` and, unless there is
            a control, `letters`. Each interval is that of one mean, with no adjustment, so read
            the letters and not the overlap. After `slope=`, the estimates are slopes.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> res.pairwise().means()[["estimate", "se", "letters"]].round(2)
               estimate    se letters
        group
        a           2.5  0.65       b
        b           6.5  1.94      ab
        c          13.0  1.78       a
        """
        if self._means is None:
            raise NotApplicableError(
                "These comparisons were saved by a release that did not keep the means.",
                "Call pairwise() on the fit again, or use its marginal_means().",
            )
        table, wording = pd.DataFrame(self._means, self._levels.index()), self._wording
        notes = list(self.notes)
        if self.control is None:
            letters, parted = self._letters()
            table["letters"] = letters.to_numpy()
            notes = [wording.letter_key, *parted, *notes]
        warn_if_unreliable(notes)
        is_ranked = PROCEDURES[self.method].basis in ("ranks", "placements")
        return described(
            table,
            alpha=self.alpha,
            estimand="mean" if is_ranked else wording.noun,
            response=self._response if self._covariate is None else wording.measure,
            n_dropped=self._n_dropped,
            unit=self._unit,
            notes=notes,
        )

    def letters(self) -> pd.Series:
        """Give the compact letter display: groups that share a letter were not found to differ.

        Returns
        -------
        Series
            Indexed by group. The largest mean gets "a". A group that could not be compared with
            any other gets a missing value, and a pair that could not be tested shares no letter.
            Past 52 letters, spaces separate longer names. Letters have no place for notes, so a
            warning says if they are in doubt, as with skew or nesting. `means` prints the notes.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> res.pairwise().letters().to_dict()
        {'a': 'b', 'b': 'ab', 'c': 'a'}
        """
        letters, parted = self._letters()
        aside = with_code(self.notes, *_NOT_OF_LETTERS)
        cautions = [*parted, *(n for n in at_least(Severity.CAUTION, self.notes) if n not in aside)]
        if at_least(Severity.SEVERE, self.notes):
            warn_if_unreliable(self.notes)
        elif cautions:
            warn(" ".join(cautions))
        return letters

    def _letters(self) -> tuple[pd.Series, list[Diagnostic]]:
        """Also give the note, if one is due, on pairs whose letters differ without a test."""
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
            return series, []
        text = (
            f"{self._wording.pair_list(parted)} cannot be tested. Such a pair shares no "
            "letter, although it was not shown to differ."
        )
        return series, [Diagnostic("letters_without_test", text, Severity.CAUTION)]

    def report(self, *, notes: bool = True) -> str:
        """Write the comparisons in APA style.

        Parameters
        ----------
        notes : bool
            False leaves out the notes, for text to paste once you have read them.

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
        shown = [*wording.caveats, *self.notes, *self._obstacles()] if notes else []
        return apa.paragraph(
            *wording.sentences(), n_dropped=self._n_dropped, notes=shown, unit=self._unit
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
        notes = [*filter(None, [direction, wording.intervals]), *self.notes, *self._obstacles()]
        return Report(wording.heading, facts, [table], notes).summary()

    def plot(self, *, ax: Axes | None = None, caption: bool = True) -> Axes:
        """Draw each difference with its interval. Past 36 pairs, draw them as a grid.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, a new figure sized to fit.
        caption : bool
            False leaves out the text beneath the axes.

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
        sentences = [f"{wording.procedure}.", *wording.caveats, *figure_cautions(self.notes)]
        return plot_pairs(
            self._frame, list(labels), ax, what=wording.quantity, ratio=self._ratio,
            factor=wording.factors[-1], caption=caption,
            procedure=" ".join(sentences),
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
            geometric=self._geometric,
            covariate=self._covariate,
        )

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
    letters, parted = pairs._letters()
    caption = [pairs._wording.letter_key, *parted]
    caption += ["A group without a letter could not be compared."] * bool(letters.isna().any())
    caption += figure_cautions(pairs.notes)
    is_geometric = pairs._ratio and pairs._geometric
    return LetterKey(letters, pairs._levels.names, pairs._response, is_geometric, " ".join(caption))


class BracketKey(NamedTuple):
    """The tested pairs for a figure: `first` and `second` label them as `letters` does."""

    pairs: pd.DataFrame
    factors: list[Any]
    response: Any
    caption: str


def bracket_key(pairs: PairwiseResult) -> BracketKey:
    """Give each tested pair's two labels, `pvalue` and `reject`, and say whose they are."""
    wording, levels = pairs._wording, pairs._levels
    frame = pairs._frame[pairs._frame["pvalue"].notna()]
    strata = [frame[name].tolist() for name in wording.label_columns[:-2]]
    is_cell = len(levels.factors) - len(strata) > 1

    def labels(column: str) -> list[Any]:
        rows = zip(*strata, frame[column].tolist(), strict=True)
        rows_of_levels = ((*row[:-1], *row[-1]) if is_cell else row for row in rows)
        return [row if len(row) > 1 else row[0] for row in rows_of_levels]

    table = pd.DataFrame({"first": labels("group1"), "second": labels("group2")})
    table = table.assign(pvalue=frame["pvalue"].to_numpy(), reject=frame["reject"].to_numpy(bool))
    sentences = [f"{wording.procedure}.", wording.sidedness, *figure_cautions(pairs.notes)]
    return BracketKey(table, levels.names, pairs._response, " ".join(filter(None, sentences)))


@table_of.register
def _(pairs: PairwiseResult) -> pd.DataFrame:
    return pairs.summary_frame().drop(columns="reject")
