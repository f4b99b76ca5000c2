"""What `power` and `sample_size` return."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from hetanova.render.document import Report, Summarized
from hetanova.simulation.study import numbers_text
from hetanova.simulation.wording import name_in_prose, plan_notes, plan_report
from hetanova.storage import Stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from statsmodels.iolib.summary import Summary


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PowerResult(Stored, Summarized, tag="power"):
    """A design and its simulated power. ``float(result)`` is the power.

    Attributes
    ----------
    method : str
        The test; under "auto", the one chosen at these sizes.
    nobs : tuple of int
        Each group's size.
    power, se : float
        The rejection rate at the given means, and its standard error.
    actual_size : float
        The rejection rate when the hypothesis is true. Power bought with a size above `alpha` is
        not real. It is NaN if `alpha` is too small for it to be measured.
    alpha : float
        The nominal level.

    Examples
    --------
    >>> import hetanova as ha
    >>> plan = ha.power([20, 20], [1, 1], [0, 1])
    >>> round(plan.power, 1)
    0.9
    """

    method: str
    nobs: tuple[int, ...]
    power: float
    se: float
    actual_size: float
    alpha: float
    _curve: pd.DataFrame
    _facts: dict[str, Any]

    @property
    def notes(self) -> tuple[str, ...]:
        """What to know before relying on this power."""
        return plan_notes(self.method, self._facts, self.actual_size, self.alpha)

    def summary_frame(self) -> pd.DataFrame:
        """Give the power curve: this design, and smaller and larger ones in the same proportions.

        Returns
        -------
        DataFrame
            Indexed by the total `nobs`, with the `sizes` of the groups, `power`, `se`, `ci_low`
            and `ci_high`.

        Examples
        --------
        >>> import hetanova as ha
        >>> ha.power([20, 20], [1, 1], [0, 1]).summary_frame().index.tolist()
        [8, 14, 20, 26, 32, 40, 50, 60, 80]
        """
        return self._curve.copy()

    def summary(self) -> Summary:
        """Summarize the design and its power curve.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            The design, its power and actual size, the curve and the notes.

        Examples
        --------
        >>> import hetanova as ha
        >>> "Actual size" in ha.power([20, 20], [1, 1], [0, 1]).summary().as_text()
        True
        """
        facts = {"Method": self.method, "Group sizes": numbers_text(self.nobs), **self._facts}
        facts |= {"Power": self.power, "Nominal alpha": self.alpha, "Actual size": self.actual_size}
        return Report("Simulated power", facts, [self._curve], self.notes).summary()

    def report(self) -> str:
        """Justify the sample size in a paragraph for a protocol or a paper.

        Returns
        -------
        str
            What was assumed, the group sizes, the power with its 95% interval, and the notes.

        Examples
        --------
        >>> import hetanova as ha
        >>> "(40 in all)" in ha.power([20, 20], [1, 1], [0, 1]).report()
        True
        """
        row = self._curve.loc[sum(self.nobs)]
        return plan_report(
            self.method, self._facts, self.nobs, row, self.actual_size, self.alpha, self.notes
        )

    def plot(self, *, ax: Axes | None = None, caption: bool = True) -> Axes:
        """Draw the power curve.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, a new figure.
        caption : bool
            Whether to write what the figure shows beneath it.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import hetanova as ha
        >>> ax = ha.power([20, 20], [1, 1], [0, 1]).plot()
        """
        from hetanova.render.plots.curves import plot_power

        return plot_power(
            self._curve, sum(self.nobs), name_in_prose(self.method), ax, caption=caption
        )

    def __float__(self) -> float:
        return self.power
