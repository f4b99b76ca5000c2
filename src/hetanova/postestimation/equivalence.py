"""EquivalenceResult: the test that the means differ by less than a margin."""

from __future__ import annotations

import numbers
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy

from hetanova.arguments import check_choice, check_fraction
from hetanova.diagnostic import Diagnostic
from hetanova.effects.distance import NoncentralF
from hetanova.errors import HetanovaError, NotApplicableError
from hetanova.fits.cells import CellFit
from hetanova.inference.noncentral import deviate
from hetanova.inference.roots import find_roots
from hetanova.inference.thin_groups import require_variances
from hetanova.oneway.unweighted import classic
from hetanova.oneway.welch import welch
from hetanova.postestimation.notes import not_of_ranks
from hetanova.references import reference
from hetanova.render import apa
from hetanova.render.document import Report, Summarized
from hetanova.storage import Stored

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

_EFFECTS = {"f2": "Cohen's f_squared", "wellek": "Wellek's psi_squared"}


@dataclass(frozen=True, repr=False, kw_only=True)
class EquivalenceResult(Stored, Summarized, tag="equivalence"):
    """The test that an effect is smaller than a margin. It unpacks as ``statistic, pvalue``.

    Attributes
    ----------
    statistic, pvalue : float
        The F statistic, and the p-value. A small p-value speaks for equivalence.
    effectsize : float
        The estimate of Cohen's f2, as in `effect_size`, or of Wellek's psi squared.
    crit_f, crit_es : float
        The statistic and the estimate below which equivalence would be shown.
    reject : bool
        Whether equivalence is shown at `alpha`.
    power_zero : float
        The chance of showing equivalence if the means are exactly equal.
    df : tuple of float
        The degrees of freedom of the statistic.
    type_effectsize : str
        The name of `effectsize`.
    margin, alpha : float
        The margin and the level, as given.
    n_dropped : int
        The rows dropped for missing values.
    notes : tuple of str
        What to know before trusting the p-value.

    Examples
    --------
    >>> import hetanova as ha
    >>> res = ha.HetANOVA.from_summary([5.0, 5.1, 4.9], [1, 2, 1.5], 80).fit()
    >>> res.equivalence(0.0625).reject
    True
    """

    statistic: float
    pvalue: float
    effectsize: float
    crit_f: float
    crit_es: float
    reject: bool
    power_zero: float
    df: tuple[float, float]
    type_effectsize: str
    margin: float
    alpha: float
    n_dropped: int
    notes: tuple[str, ...]
    _compared: str

    @property
    def f_stat(self) -> float:
        """The F statistic, under statsmodels' second name for it."""
        return self.statistic

    @property
    def reference(self) -> str:
        """The publication to cite for this test."""
        return reference(["Wellek 2010"])

    def summary_frame(self) -> pd.DataFrame:
        """Give the test as a table of one row.

        Returns
        -------
        DataFrame
            The `estimate`, the `margin` on the same scale, and the test.

        Examples
        --------
        >>> import hetanova as ha
        >>> res = ha.HetANOVA.from_summary([5.0, 5.1, 4.9], [1, 2, 1.5], 80).fit()
        >>> res.equivalence(0.0625).summary_frame()["estimate"].round(3).tolist()
        [0.004]
        """
        row = {"estimate": self.effectsize, "margin": self._bound, "statistic": self.statistic}
        row |= {"df_num": self.df[0], "df_denom": self.df[1], "pvalue": self.pvalue}
        return pd.DataFrame([row], index=pd.Index([self._effect], name="measure"))

    def summary(self) -> Summary:
        """Summarize the test.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            It prints as text, and has `as_html`, `as_latex` and `as_csv`.

        Examples
        --------
        >>> import hetanova as ha
        >>> res = ha.HetANOVA.from_summary([5.0, 5.1, 4.9], [1, 2, 1.5], 80).fit()
        >>> "is at least 0.0625" in res.equivalence(0.0625).summary().as_text()
        True
        """
        verdict = "equivalent" if self.reject else "not shown to be equivalent"
        facts = {
            "Null hypothesis": f"{self._effect} is at least {self._bound:g}",
            "Compared": self._compared,
            "Estimate": self.effectsize,
            "Statistic (F)": self.statistic,
            "Degrees of freedom": ", ".join(f"{df:.5g}" for df in self.df),
            "p-value": self.pvalue,
            f"At alpha = {self.alpha:g}": verdict,
            "Power if all are equal": self.power_zero,
            "Dropped rows": self.n_dropped,
        }
        return Report("Test of equivalence", facts, (), self.notes).summary()

    def report(self, *, notes: bool = True) -> str:
        """Write the result in APA style.

        Parameters
        ----------
        notes : bool
            False leaves out the notes, for text to paste once you have read them.

        Returns
        -------
        str
            One sentence, then any dropped rows and notes.

        Examples
        --------
        >>> import hetanova as ha
        >>> res = ha.HetANOVA.from_summary([5.0, 5.1, 4.9], [1, 2, 1.5], 80).fit()
        >>> res.equivalence(0.0625).report()[:39]
        'The means of y by group were equivalent'
        """
        verdict = "were" if self.reject else "were not shown to be"
        sentence = (
            f"The {self._compared} {verdict} equivalent within a margin of {self._bound:g} for "
            f"{self._effect} (estimate {apa.measure(self.effectsize)}), "
            f"{apa.statistic('F', self.statistic, *self.df)}, {apa.p_value(self.pvalue)}."
        )
        return apa.paragraph(sentence, n_dropped=self.n_dropped, notes=self.notes if notes else ())

    @property
    def _effect(self) -> str:
        return self.type_effectsize.replace("_", " ")

    @property
    def _bound(self) -> float:
        """The margin on the scale of `effectsize`: Wellek's epsilon bounds psi itself."""
        return self.margin if self.type_effectsize == _EFFECTS["f2"] else self.margin**2

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue))

    def __len__(self) -> int:
        return 2

    def __getitem__(self, index: Any) -> Any:
        return (self.statistic, self.pvalue)[index]

    # Last, because the name hides the built-in in the rest of the class.
    @property
    def tuple(self) -> Any:
        """The pair ``(statistic, pvalue)``, as in statsmodels' results."""
        return self.statistic, self.pvalue


@np.errstate(all="ignore")
def equivalence(fit: CellFit, margin: float, alpha: float, margin_type: str) -> EquivalenceResult:
    """Run Wellek's (2010) test, and hold it to its level.

    Welch's df are too many when a few groups carry the effect, and Wellek's test then finds
    equivalence too often. So the pivot of f2's upper confidence limit has to agree.
    """
    check_fraction("alpha", alpha)
    check_choice("margin_type", margin_type, _EFFECTS)
    if not (isinstance(margin, numbers.Real) and 0 < margin < np.inf):
        raise HetanovaError(f"margin must be a positive number, not {margin!r}.")
    pools, dataset = fit.method.pools, fit.dataset
    if not pools:
        require_variances(
            fit.group_moments, dataset.grouping.labels, "The test of equivalence needs"
        )
    measured = fit.effect(None).distance
    if measured is None:
        raise NotApplicableError("The test of equivalence needs values that vary within groups.")
    test = (classic if pools else welch)(fit.group_moments.standardized()[0])
    wellek = NoncentralF(test.statistic, test.df_num, test.df_denom, measured.upper.unit)

    # Wellek's psi squared is k times f2.
    per_f2 = 1 if margin_type == "f2" else len(dataset.grouping)
    largest = margin if margin_type == "f2" else margin**2 / per_f2
    own_p, guarded_p = (_pvalue(pivot, largest) for pivot in (wellek, measured.upper))
    pvalue = max(own_p, guarded_p)
    # Both statistics are multiples of f2, so that one critical F serves for the two.
    per_f = measured.upper.statistic / test.statistic if test.statistic > 0 else 1.0
    f2_per_f = measured.f2 / test.statistic if test.statistic > 0 else test.df_num * wellek.unit
    crit_f = min(
        _critical(wellek, largest, alpha), _critical(measured.upper, largest, alpha) / per_f
    )

    notes = [*dataset.notes(), *not_of_ranks(fit, "This test is")]
    if guarded_p > 1.1 * own_p or own_p < alpha <= guarded_p:
        text = (
            f"The p-value allows for an effect that rests on few or small groups. Wellek's "
            f"approximation does not, and gives {own_p:.3g}."
        )
        notes.append(Diagnostic("guarded_equivalence", text, wellek_pvalue=own_p))
    return EquivalenceResult(
        statistic=float(test.statistic),
        pvalue=pvalue,
        effectsize=float(measured.f2 * per_f2),
        crit_f=float(crit_f),
        crit_es=float(crit_f * f2_per_f * per_f2),
        reject=pvalue < alpha,
        power_zero=float(scipy.special.fdtr(test.df_num, test.df_denom, crit_f)),
        df=(float(test.df_num), float(test.df_denom)),
        type_effectsize=_EFFECTS[margin_type],
        margin=float(margin),
        alpha=alpha,
        n_dropped=dataset.stats.n_dropped,
        notes=tuple(notes),
        _compared=f"{fit.of_response.estimation.estimand}s of {dataset.response} by "
        f"{dataset.grouping.title}",
    )


def _pvalue(pivot: NoncentralF, f2: float) -> float:
    z = deviate(pivot.statistic, pivot.df_num, pivot.df_denom, f2 / pivot.unit)
    return float(scipy.special.ndtr(z[0]))


def _critical(pivot: NoncentralF, f2: float, alpha: float) -> float:
    """Give the value below which the pivot's statistic shows an effect smaller than `f2`."""
    noncentrality, z = f2 / pivot.unit, scipy.special.ndtri(alpha)
    centre = np.log1p(noncentrality / pivot.df_num)
    logs = find_roots(
        lambda x, _: deviate(np.exp(x), pivot.df_num, pivot.df_denom, noncentrality) - z,
        centre - 100,
        centre + 100,
    )
    return float(np.exp(logs[0]))
