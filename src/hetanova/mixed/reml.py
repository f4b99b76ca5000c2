"""Maximizing the restricted likelihood: Fisher's scoring from afar, and then Newton's method."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hetanova.arrays import Array
from hetanova.errors import NotApplicableError
from hetanova.mixed.likelihood import Derivatives, Point, differentiate, evaluate, inflations
from hetanova.mixed.patterns import Patterns
from hetanova.mixed.structures import ZERO, Chart, Structure, Variances
from hetanova.progress import advance, progress_bar

MAX_STEPS = 200
_SCORING_STEPS = 12
# Newton's method stops after a step that was to lower the deviance by less than this.
_CONVERGED = 1e-9
# A row that the rows before it predict to within this share of its variance makes V singular.
_SINGULAR = 1e-11
# With fewer df than this behind some variance, the likelihood may have several maxima.
_FEW_DF = 10
_MOST_RESTART_WORK = 2_000_000


class UnidentifiedError(NotApplicableError):
    """The residuals cannot tell apart the coefficients of V that `involved` marks."""

    def __init__(self, involved: Array) -> None:
        super().__init__("The data cannot tell some of the variances apart.")
        self.involved = involved


class UnboundedError(NotApplicableError):
    """The likelihood grows without bound as the coefficients in `involved` make V singular."""

    def __init__(self, involved: Array) -> None:
        super().__init__("The model can fit some of the rows exactly.")
        self.involved = involved


class Solution(NamedTuple):
    """All that tests need, and no row. Variances are in the square of `unit`.

    The coefficients have the covariance `root` `root`', and `phi` has `phi_cov`. `projected` are
    the derivatives of the coefficients' covariance, and `inflations` its adjusted forms, in the
    coordinates of `root`. `ws` are the covariances of the parameters. The last two come from the
    expected and then from the observed information, unless that is not `observable`.
    """

    coefficients: Array
    root: Array
    projected: Array
    ws: Array
    inflations: Array
    observable: bool
    unit: float
    phi: Array
    phi_cov: Array
    at_bound: Array
    llf: float
    df_resid: int
    converged: bool
    # The most by which the joint observed information would raise an adjusted standard error.
    understatement: float = 1.0


def _block_diagonal(blocks: Sequence[Array]) -> Array:
    # SciPy's takes a tenth of a small fit's time.
    rows, columns = map(sum, zip(*(block.shape for block in blocks), strict=True))
    matrix, row, column = np.zeros((rows, columns)), 0, 0
    for block in blocks:
        matrix[row : row + len(block), column : column + block.shape[1]] = block
        row, column = row + len(block), column + block.shape[1]
    return matrix


def _inverse(information: Array) -> Array:
    scales = np.outer(*2 * [np.sqrt(information.diagonal())])
    return np.linalg.pinv(information / scales, 1e-14, hermitian=True) / scales


def _slices(sizes: Sequence[int]) -> list[slice]:
    return [slice(*edge) for edge in itertools.pairwise(itertools.accumulate(sizes, initial=0))]


class _Local(NamedTuple):
    """What is known of the deviance about a point. `errors` are those along the directions."""

    point: Point
    directions: Array
    derivatives: Derivatives
    errors: Array


class PatternLikelihood:
    """The likelihood of some patterns, whose coefficients belong to `structures` in turn.

    It works on the residuals of least squares, in units of their root mean square, so that neither
    the response's origin nor its unit matters.
    """

    def __init__(self, batches: Sequence[Patterns], structures: Sequence[Structure]) -> None:
        rows = np.concatenate([batch.data.reshape(-1, batch.data.shape[-1]) for batch in batches])
        nobs = sum(batch.counts @ (~batch.padding).sum(1) for batch in batches)
        self.df_resid = round(nobs) - rows.shape[1] + 1
        root = np.linalg.qr(rows, mode="r")
        rounding = 100 * np.finfo(float).eps * np.abs(rows[:, -1]).max()
        if self.df_resid < 1 or abs(root[-1, -1]) <= rounding * np.sqrt(self.df_resid):
            raise NotApplicableError(
                "The fixed terms fit the data exactly, which leaves no variance to estimate.",
                "Leave out a term, such as the highest interaction.",
            )
        self.unit = abs(root[-1, -1]) / np.sqrt(self.df_resid)
        self._least_squares = np.linalg.solve(root[:-1, :-1], root[:-1, -1])
        self._least_variance = max((rounding / self.unit) ** 2, 1e-22)
        for batch in batches:
            batch.data[..., -1] = batch.data @ np.append(-self._least_squares, 1) / self.unit
        self.batches, self.structures = batches, structures
        self.start = np.concatenate([structure.start(0.5) for structure in structures])
        self._own = _slices([structure.size for structure in structures])
        self._steps = _slices([block.shape[1] for block in self._directions(self.start)])

    def _each(self) -> Iterator[tuple[Structure, slice, slice]]:
        return zip(self.structures, self._own, self._steps, strict=True)

    def _directions(self, phi: Array) -> list[Array]:
        pairs = zip(self.structures, self._own, strict=True)
        return [structure.directions(phi[own]) for structure, own in pairs]

    def _local(self, point: Point) -> _Local:
        directions = _block_diagonal(self._directions(point.phi))
        found = differentiate(self.batches, point, directions)
        advance(1, "steps")
        information = np.maximum(found.expected.diagonal(), 1e-15 * found.known + 1e-300)
        np.fill_diagonal(found.expected, information)
        return _Local(point, directions, found, np.sqrt(2 / information))

    def _first(self, phi: Array) -> _Local:
        point = evaluate(self.batches, phi)
        assert point is not None
        return self._local(point)

    def _check_identified(self, local: _Local) -> None:
        """Refuse derivatives of V that are linearly dependent, once the means are taken out."""
        scales = np.sqrt(np.where(local.derivatives.known > 0, local.derivatives.known, 1))
        values, vectors = np.linalg.eigh(local.derivatives.expected / np.outer(scales, scales))
        if values[0] < 1e-10:
            lost = np.abs(local.directions @ (vectors[:, values < 1e-10] / scales[:, None]))
            raise UnidentifiedError((lost > 1e-5 * lost.max(0)).any(1))

    def _check_bounded(self, point: Point, local: _Local) -> None:
        least, least_share = point.pivots
        if least < self._least_variance or least_share < _SINGULAR:
            # The variance that is vanishing is the one known most closely.
            closest = local.errors <= 30 * local.errors.min()
            raise UnboundedError(local.directions[:, closest].any(1))

    def _score(self, local: _Local) -> _Local:
        """Approach the maximum by steps in the variances, which reach it at once under balance."""
        for _ in range(_SCORING_STEPS):
            point, directions, found, _ = local
            gradient = found.gradient @ directions
            step = -_inverse(found.expected) @ gradient
            phi = [part.scored(point.phi[own], step[steps]) for part, own, steps in self._each()]
            trial = evaluate(self.batches, np.concatenate(phi))
            if trial is None or trial.deviance >= point.deviance:
                break
            self._check_bounded(trial, local)
            local = self._local(trial)
            if point.deviance - trial.deviance < 0.5:
                break
        return local

    def _charts(self, local: _Local) -> list[Chart]:
        phi, gradient = local.point.phi, local.derivatives.gradient
        return [
            structure.chart(phi[own], gradient[own], local.errors[steps])
            for structure, own, steps in self._each()
        ]

    def _newton_step(self, local: _Local, charts: list[Chart]) -> tuple[Array, float]:
        """Give a step in the charts, and how far it should lower the deviance."""
        slopes = np.concatenate([chart.slopes for chart in charts])
        curvature = _block_diagonal([chart.curvature for chart in charts])
        hessian = local.derivatives.observed * np.outer(slopes, slopes) + curvature
        sizes = (slopes / local.errors) ** 2 + np.abs(curvature.diagonal())
        scales = np.sqrt(sizes + 1e-8 / local.errors)
        values, vectors = np.linalg.eigh(hessian / np.outer(scales, scales))
        gradient = (local.derivatives.gradient @ local.directions * slopes / scales) @ vectors
        lengths = np.abs(gradient) / np.maximum(np.abs(values), 1e-10)
        # Where the deviance curves down, as at a zero that is no maximum, a step of any size gains.
        lengths = np.where(values < -1e-7, np.clip(lengths, 0.5, 4), lengths)
        gain = lengths @ np.abs(gradient) - lengths**2 @ np.minimum(values, 0)
        return vectors @ np.where(gradient > 0, -lengths, lengths) / scales, gain

    def _newton(self, local: _Local) -> tuple[_Local, bool]:
        """Find a maximum, and tell whether the steps converged."""
        noise = 1e-13 * (abs(local.point.deviance) + self.df_resid)
        for _ in range(MAX_STEPS):
            charts = self._charts(local)
            step, gain = self._newton_step(local, charts)
            # Rounding in the deviance grows as V nears a singular matrix.
            tolerance = noise + 1e-15 / local.point.pivots[1]
            for length in 0.5 ** np.arange(40):
                pairs = zip(charts, self._steps, strict=True)
                phi = np.concatenate([chart.move(length * step[own]) for chart, own in pairs])
                trial = evaluate(self.batches, phi)
                if trial is not None and trial.deviance <= local.point.deviance + tolerance:
                    break
            else:
                return local, gain < 1e-6
            assert trial is not None
            self._check_bounded(trial, local)
            is_level = trial.deviance > local.point.deviance - tolerance
            local = self._local(trial)
            if gain < _CONVERGED or (is_level and gain < 100 * tolerance):
                return local, True
        return local, False

    def _restarts(self, best: _Local) -> Iterator[Array]:
        """Yield a start near zero for each variance that few df stand behind.

        Where groups have their own residual variances, any one of them may be the quiet group that
        decides the units' effects, and each choice can be a local maximum.
        """
        last = self.structures[-1]
        work = sum(batch.basis.size + len(self.start) * batch.data.size for batch in self.batches)
        if not isinstance(last, Variances) or last.size == 1:
            return
        if work * len(self.start) > _MOST_RESTART_WORK:
            return
        errors = 2 * _inverse(best.derivatives.expected).diagonal()
        for structure, own, steps in self._each():
            if isinstance(structure, Variances):
                df = 2 * best.point.phi[own] ** 2 / errors[steps]
                for place in own.start + np.flatnonzero(df < _FEW_DF):
                    phi = 0.9 * best.point.phi + 0.1 * self.start
                    phi[place] = 0.01 * min(phi[place], self.start[place])
                    yield phi

    def _maximize(self) -> tuple[_Local, bool]:
        first = self._first(self.start)
        self._check_identified(first)
        best, converged = self._newton(self._score(first))
        for phi in list(self._restarts(best)):
            try:
                other, has_converged = self._newton(self._first(phi))
            except UnboundedError:
                continue
            if has_converged and other.point.deviance < best.point.deviance - 1e-5 * converged:
                best, converged = other, True
        return best, converged

    def _off_the_floor(self, local: _Local) -> _Local:
        """Raise residual variances at zero to the most that still counts as zero.

        The information of such a variance is a difference of terms in 1 / variance**2, so rounding
        spoils it at the floor. The tests are smooth there, and hardly feel the step.
        """
        phi, own = local.point.phi.copy(), self._own[-1]
        if isinstance(self.structures[-1], Variances):
            phi[own] = np.maximum(phi[own], ZERO * local.errors[self._steps[-1]])
        return local if (phi == local.point.phi).all() else self._first(phi)

    def solve(self) -> Solution:
        """Maximize, and gather what the tests need."""
        with progress_bar(None, "steps"):
            best, converged = self._maximize()
            local = self._off_the_floor(best)
        point, directions, found, errors = local
        phi = best.point.phi
        at_bound = np.concatenate(
            [part.at_bound(phi[own], best.errors[steps]) for part, own, steps in self._each()]
        )
        # A variance at zero stays in the expected information, as in pbkrtest. The observed
        # curvature tells nothing at a maximum on the boundary.
        ws, observable = [2 * _inverse(found.expected)] * 2, not at_bound.any()
        if observable:
            charts = self._charts(local)
            slopes = np.concatenate([chart.slopes for chart in charts])
            curvature = _block_diagonal([chart.curvature for chart in charts])
            observed = found.observed + curvature / np.outer(slopes, slopes)
            observable = bool(np.linalg.eigvalsh(observed * np.outer(errors, errors))[0] > 1e-10)
            ws[1] = 2 * _inverse(observed) if observable else ws[0]
        root = np.linalg.inv(point.root[:-1, :-1])
        constant = self.df_resid * (np.log(2 * np.pi) + 2 * np.log(self.unit))
        adjusted = inflations(self.batches, point, directions, found.projected, np.array(ws))
        joint = np.eye(len(root)) + found.shifts.T @ ws[1] @ found.shifts
        ratio = np.linalg.eigvals(np.linalg.solve(adjusted[1], joint)).real.max()
        return Solution(
            coefficients=self._least_squares + root @ point.root[:-1, -1] * self.unit,
            root=root,
            projected=found.projected.copy(),
            ws=np.array(ws),
            inflations=adjusted,
            observable=observable,
            unit=float(self.unit),
            phi=phi,
            phi_cov=directions @ ws[0] @ directions.T,
            at_bound=at_bound,
            llf=float(-(constant + best.point.deviance) / 2),
            df_resid=self.df_resid,
            converged=bool(converged),
            understatement=float(np.sqrt(ratio)),
        )
