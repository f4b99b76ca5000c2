"""Estimates and tests of a mixed model's coefficients, by Kenward-Roger or by Satterthwaite.

V is taken as linear in its parameters, so the adjustment has no second-derivative term, and no
choice of parameters can change it. This is SAS's ``DDFM=KR(LINEAR)``, and what pbkrtest does.
"""

from __future__ import annotations

import numpy as np

from hetanova.arrays import Array
from hetanova.diagnostic import Diagnostic, Severity
from hetanova.inference.ddf import (
    fai_cornelius_outcome,
    hotelling_outcome,
    kenward_roger_outcome,
)
from hetanova.inference.estimates import Estimates
from hetanova.inference.outcome import Outcome, f_outcome
from hetanova.mixed.reml import Solution

# Rows whose df agree this closely lie in one error stratum, where the F test is exact.
_ONE_STRATUM = 1e-7
_LEAST_SCALE = 0.45
_LITTLE_POWER = Diagnostic(
    "few_units",
    "There are so few units for each variance that Kenward and Roger's scale cuts F to less than "
    "half, and the test has little power. A model with fewer variances has more.",
    Severity.CAUTION,
)
_NO_MATCH = Diagnostic(
    "extreme_df",
    "There are too few units for Kenward and Roger's approximation, so the test is that of the "
    "nearest balanced design. It has very few df, and little power.",
    Severity.CAUTION,
)


class MixedInference:
    """The covariance is Kenward and Roger's if `adjusted`; its error comes from one information."""

    def __init__(self, solution: Solution, adjusted: bool, observed: bool) -> None:
        self.solution, self.adjusted = solution, adjusted
        self._w = solution.ws[int(observed)]
        self._inflation_root = np.eye(len(solution.root))
        if adjusted:
            values, vectors = np.linalg.eigh(solution.inflations[int(observed)])
            self._inflation_root = vectors * np.sqrt(np.maximum(values, 1))

    def cov_factor(self, rows: Array) -> Array:
        """Give F, in the solution's unit, for which F F' is the covariance of the rows."""
        return rows @ self.solution.root @ self._inflation_root

    def _satterthwaite_df(self, loadings: Array) -> Array:
        """Give the df of each row's unadjusted variance, from its weights on `root`."""
        shares = np.array([(loadings @ s * loadings).sum(1) for s in self.solution.projected])
        with np.errstate(divide="ignore", invalid="ignore"):
            shares /= (loadings**2).sum(1)
            return 2 / (self._w @ shares * shares).sum(0)

    def estimates(self, rows: Array) -> Estimates:
        """Estimate each row. For one row, Kenward and Roger's df are Satterthwaite's."""
        se = np.linalg.norm(self.cov_factor(rows), axis=1) * self.solution.unit
        df = np.maximum(self._satterthwaite_df(rows @ self.solution.root), 1)
        return Estimates(rows @ self.solution.coefficients, se, df)

    def kr_a1_a2(self, rows: Array) -> tuple[float, float]:
        """Give A1 and A2 of Kenward and Roger (1997, section 4)."""
        basis = np.linalg.qr((rows @ self.solution.root).T)[0]
        parts = basis.T @ self.solution.projected @ basis
        traces, flat = np.einsum("kii->k", parts), parts.reshape(len(parts), -1)
        return traces @ self._w @ traces, (self._w * (flat @ flat.T)).sum()

    @np.errstate(divide="ignore", invalid="ignore")
    def test(self, rows: Array, value: Array) -> Outcome:
        """Test that independent rows have these values."""
        q, solution = len(rows), self.solution
        triangle = np.linalg.qr(self.cov_factor(rows).T, mode="r")
        distances = (rows @ solution.coefficients - value) / solution.unit
        statistic = (np.linalg.solve(triangle.T, distances) ** 2).sum()
        a1, a2 = self.kr_a1_a2(rows)
        as_one_stratum = f_outcome(statistic / q, q, max(2 * q / a2, 1))
        # One row is its own stratum. The general formulas are 0/0 for a stratum of 2 or 4 df.
        if a1 >= q * a2 * (1 - _ONE_STRATUM):
            return as_one_stratum
        if not self.adjusted:
            loadings = np.linalg.svd(rows @ solution.root, full_matrices=False)[2]
            return fai_cornelius_outcome(statistic, np.maximum(self._satterthwaite_df(loadings), 1))
        outcome = kenward_roger_outcome(statistic, q, a1, a2, rules=False)
        # On 2 df the scale is 0/0.
        if outcome.df_denom > 2 + 1e-6:
            is_blind = outcome.statistic * q < _LEAST_SCALE * statistic
            return outcome._replace(notes=((_LITTLE_POWER, is_blind),))
        # Take the nearer of the two cases in which the formulas are exact. A1 / A2 is 1 or more
        # for separate variances, and 2 / (q + 1) for a whole matrix.
        is_matrix = a1 / a2 < (1 + 2 / (q + 1)) / 2
        nearest = hotelling_outcome(statistic, q, a2) if is_matrix else as_one_stratum
        return nearest._replace(notes=((_NO_MATCH, True),))
