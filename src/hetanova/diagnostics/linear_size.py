"""Where a test of a linear model misses its level or has little power, and by how much.

Short rules pick out the designs at risk, so that others pay nothing. Those are then simulated with
normal errors. The rules' limits were set on random designs, and benchmarks/validity/linear_size.py
checks them on others.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from hetanova.arrays import Array
from hetanova.diagnostic import Diagnostic, Severity, severity_of_size
from hetanova.diagnostics import wording
from hetanova.diagnostics.linear_simulation import CLASSIC_POWER, DenseModel, SizeAndPower
from hetanova.inference.ddf import johansen_outcome
from hetanova.linear import Reml, Sandwich
from hetanova.linear.box import ENOUGH_DF, PRIOR_DF

_EQUAL = "if the variances are equal"
_SPREAD = "if the groups' SDs range from 1 to 4"
_TINY = "if its smallest group has four times the SD of the others"
_OUTLYING = "if the SD is up to four times as large in the rows with outlying covariates"
_RISKS = {
    _EQUAL: "when it compares so many things on so few rows each",
    _TINY: "when it leans on a group of two to four rows, if that group varies the most",
    _OUTLYING: "when it leans on a few rows with outlying covariates, if those vary the most",
}
# About a tenth of a second's operations, for one simulation.
_BUDGET = 1e9
_DRAWS = 4000
_REML_RUNS = 200
_SLIGHT = 1.8
_MARGIN = 0.005
_LITTLE_POWER = 0.65 * CLASSIC_POWER


class _Key(NamedTuple):
    """A design as bytes, which can be hashed."""

    n_rows: int
    x: bytes
    rows: bytes
    groups: bytes | None


@lru_cache(128)
def _rates(key: _Key, method: str, sds: bytes, n_runs: int) -> SizeAndPower:
    x = np.frombuffer(key.x).reshape(key.n_rows, -1)
    groups = None if key.groups is None else np.frombuffer(key.groups, np.intp)
    model = DenseModel(x, np.frombuffer(key.rows).reshape(-1, x.shape[1]), groups)
    return model.rates(method, np.frombuffer(sds), n_runs, -(-_DRAWS // n_runs))


class Assessment:
    """One hypothesis, as orthonormal rows of G. `design_rows` gives each row's cell and z."""

    def __init__(
        self,
        model: Sandwich | Reml,
        rows: Array,
        design_rows: Callable[[], tuple[Array, Array]],
        in_blocks: bool = False,
    ) -> None:
        # In blocks 'welch' stands for the ANOVA-type test, so it is no other test to advise.
        self._others = ["kenward_roger"] if isinstance(model, Reml) else ["welch"] * (not in_blocks)
        self.model, self.rows, self.q, self._design_rows = model, rows, len(rows), design_rows
        self._groups = model.groups if isinstance(model, Reml) else np.arange(len(model.thin))

    def diagnostics(self, method: str, subject: str, is_omnibus: bool = False) -> list[Diagnostic]:
        """Judge a test, and name a better one if there is one.

        Every fit makes the omnibus test, asked or not, so a slight excess there is not simulated.
        """
        if not (cases := self._risks(method)):
            return []
        is_slight = isinstance(self.model, Sandwich) and 1 <= self._excess(method) < _SLIGHT
        if not self._n_runs or (is_omnibus and is_slight and cases == [_EQUAL]):
            return self._unsimulated(method, subject, cases)
        (size, when), power = self._worst(method, cases), self._rates(method, _EQUAL).power
        is_liberal = bool(severity_of_size(size + _MARGIN))
        if not is_liberal and power >= _LITTLE_POWER:
            return []
        better = self._better(method, cases, 0 if is_liberal else power + 0.1)
        needs_no_groups = better == "anova_type" and isinstance(self.model, Reml)
        advice = "Fit it without variance_by=." * needs_no_groups
        if not is_liberal:
            return [wording.low_power(subject, power, CLASSIC_POWER, better=better, advice=advice)]
        advice = advice or "A transform of the covariate may help." * (when == _OUTLYING)
        return wording.liberal(
            subject, size, when=when, better=better, advice=advice, margin=_MARGIN
        )

    def needs_anova_type(self) -> bool:
        """Tell whether Welch's test misses its level, and the ANOVA-type test comes closer."""
        if not (cases := self._risks("welch")):
            return False
        if not self._n_runs:
            return cases == [_EQUAL] and self._excess("welch") >= 1
        size = self._worst("welch", cases)[0]
        return bool(severity_of_size(size)) and self._worst("anova_type", cases)[0] < size

    # The rules.

    @cached_property
    def _df(self) -> float:
        """The df of Welch's test; for least squares as equal variances would make them."""
        model = self.model
        moments = model.a1_a2 if isinstance(model, Reml) else model.a1_a2_if_equal
        with np.errstate(all="ignore"):
            return float(johansen_outcome(1.0, self.q, *moments(self.rows)).df_denom)

    def _excess(self, method: str) -> float:
        """Measure how many things are compared on how few rows: from 1 on, too many."""
        q, model = self.q, self.model
        if method == "cochran":
            critical = scipy.special.chdtri(q, 0.05)
            return (johansen_outcome(critical, q, *model.a1_a2(self.rows)).pvalue - 0.05) / 0.02
        if isinstance(model, Sandwich):
            return 0.0 if method in PRIOR_DF else (q - 2) / self._df / 0.3
        # A2 / q is near 2 over the df of the variances that the hypothesis rests on.
        crowding, in_blocks = model.a1_a2(self.rows)[1] / q, not model.rotated.pure_df.any()
        if method == "kenward_roger":
            return (q > 1) * crowding / (0.2 if q > 4 and in_blocks else 0.9)
        if method == "satterthwaite":
            return (q - 1) * crowding / 0.45
        return (q - 2) * crowding * (2 if in_blocks else 1)

    @cached_property
    def _tiny_group(self) -> int | None:
        """A group that has hardly any residual df, and decides some contrast nearly alone."""
        ols, owners = self.model.ols, self._groups[self.model.ols.cells]
        nobs = np.bincount(self._groups, self.model.products.nobs)
        df = nobs - np.bincount(owners, (ols.basis**2).sum(1))
        tiny = (df > 1e-6) & (df < min(3.2, df.max() / 2.5)) & (nobs < nobs.max())
        if tiny.any():
            tiny &= np.bincount(owners, ((ols.basis @ self.rows.T) ** 2).sum(1)) > 0.6 + 0.1 * df
        return int(np.argmin(np.where(tiny, df, np.inf))) if tiny.any() else None

    def _risks(self, method: str) -> list[str]:
        """List the cases of the variances that are worth simulating."""
        if method == "parametric_bootstrap":
            return []
        model, cases = self.model, [_TINY] * (self._tiny_group is not None)
        q = self.q
        if isinstance(model, Sandwich) and not cases:
            # One contrast of the ANOVA-type test borrows below 9 df, and so is at risk sooner.
            few_df = ENOUGH_DF if method in PRIOR_DF and q == 1 else 4.5
            least_df = 2 * q * (q + 2) / (3 * model.a1_bound(self.rows))
            if method != "cochran" and least_df > max((q - 2) / 0.3, q + 3, few_df):
                return []
            if model.matrix.source.any() and self._df < min(few_df, model.df_resid / 2.5):
                cases = [_OUTLYING]
        is_weak = method not in PRIOR_DF and self._df < min(q + 3, model.df_resid / 1.5)
        return [_EQUAL, *cases] if cases or is_weak or self._excess(method) >= 1 else []

    def _unsimulated(self, method: str, subject: str, cases: list[str]) -> list[Diagnostic]:
        """Give no rate for a design that is too large to simulate."""
        excess = self._excess(method)
        if excess < 1 and len(cases) == 1:
            return []
        is_weak = method in ("bell_mccaffrey", "kenward_roger") and len(cases) == 1
        fault = "can have little power" if is_weak else "can reject true hypotheses too often"
        text, better = f"{subject} {fault} {_RISKS[cases[-1]]}.", None
        if len(cases) == 1:
            better, without = "anova_type", ", without variance_by=," * isinstance(self.model, Reml)
            text += f" {better!r}{without} is made for such designs."
        severity = Severity.SEVERE if excess > 2.5 else Severity.CAUTION
        return [Diagnostic("low_power" if is_weak else "liberal", text, severity, better=better)]

    # The simulation.

    @cached_property
    def _n_runs(self) -> int:
        """As many as the budget allows, or 0 if too few. Many rows of L average out the runs."""
        model = self.model
        work = model.nobs**2 * (min(self.q**2, self.q + 36) + 2) + 20 * self.q**3
        if isinstance(model, Reml):
            # Every hypothesis has the same runs, so that all share their searches.
            fits = _REML_RUNS * (work + 30 * model.likelihood.work) <= 2 * _BUDGET
            return _REML_RUNS if fits and not model.thin.any() else 0
        n_runs = int(min(_BUDGET / work, 1600 / self.q))
        return n_runs if n_runs >= max(300 / self.q, 8) else 0

    @cached_property
    def _design(self) -> tuple[_Key, Array, Array]:
        """The key, each row's group, and the part of its leverage that its covariates give."""
        cells, z = self._design_rows()
        order = np.lexsort([*z.T, cells])
        cells, z = cells[order], z[order]
        x, groups = self.model.matrix.rows(cells, z), self._groups[cells].astype(np.intp)
        rows = np.linalg.solve(self.model.ols.transform.T, self.rows.T).T
        fitted = groups.tobytes() if isinstance(self.model, Reml) else None
        distances = np.linalg.norm(np.linalg.qr(z - z.mean(0))[0], axis=1) if z.size else 0 * cells
        return _Key(len(x), x.tobytes(), rows.tobytes(), fitted), groups, distances

    def _rates(self, method: str, case: str) -> SizeAndPower:
        key, groups, distances = self._design
        sds = np.ones(len(groups))
        if case == _TINY:
            sds[groups == self._tiny_group] = 4
        elif case == _SPREAD:
            sds *= 4 ** (groups / max(groups.max(), 1))
        elif case == _OUTLYING:
            sds += 3 * distances / distances.max()
        return _rates(key, method, sds.tobytes(), self._n_runs)

    def _worst(self, method: str, cases: list[str]) -> tuple[float, str]:
        # Without Kenward and Roger's adjustment, unequal weights add to the excess.
        cases = cases + [_SPREAD] * (method == "satterthwaite")
        return max((self._rates(method, case).size, case) for case in cases)

    def _better(self, method: str, cases: list[str], least_power: float) -> str | None:
        """Find a test that holds its level in every case, and is not nearly blind."""
        least_power = max(least_power, wording.BLIND * CLASSIC_POWER)
        for other in [name for name in (*self._others, "anova_type") if name != method]:
            holds = not severity_of_size(self._worst(other, cases)[0] + _MARGIN)
            if holds and self._rates(other, _EQUAL).power >= least_power:
                return other
        return None
