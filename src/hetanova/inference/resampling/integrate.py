"""A simulated test's p-value: by quadrature, by sampling to a precision, or by counting."""

from __future__ import annotations

import numpy as np
import scipy

from hetanova.arguments import Seed, generator
from hetanova.arrays import Array, Moments
from hetanova.diagnostic import Diagnostic, Severity
from hetanova.inference.outcome import Outcome
from hetanova.inference.resampling.options import (
    Effort,
    Schedule,
    count_exceedances,
    in_slices,
    shortfall_note,
)
from hetanova.inference.resampling.pivots import Pivot
from hetanova.inference.resampling.samplers import (
    LadderSampler,
    NullFitSampler,
    PlainSampler,
    Sampler,
    draw_variances,
    effective_size,
    tail_areas,
    unit_directions,
)
from hetanova.inference.wald import Contrast
from hetanova.progress import progress_bar

_PILOT = 2048
_SMALLEST = 1e-300
# With more than a few groups, the weights of tilted draws have so long a tail that their standard
# error is understated until it is down to _TRUSTED_ERROR, which takes 400 effective draws. Below a
# p-value of 1e-10, even that is not always enough.
_FEW_GROUPS, _TRUSTED_ERROR, _DRAWS_FOR_TRUST = 10, 0.05, 2**17
_UNTRUSTED = Diagnostic(
    "rough_pvalue",
    "With this many groups and so small a p-value, few of the draws carry the estimate, and "
    "mc_stderr can be too small by a factor of two or more. Rely on the p-value's order of "
    "magnitude only.",
    Severity.CAUTION,
)


def simulated_test(
    kind: type[Pivot],
    moments: Moments,
    contrast: Contrast | None = None,
    *,
    rng: Seed = None,
    rtol: float | None = None,
    max_resamples: int | None = None,
    n_resamples: int | None = None,
) -> Outcome:
    """Test one data set."""
    effort, stream = Effort.of(rtol, max_resamples, n_resamples), generator(rng)
    if contrast is not None:
        involved = contrast.basis.any(0)
        moments = Moments(*(part[involved] for part in moments))
        contrast = Contrast(*(part[:, involved] for part in contrast))
    pivot = kind(moments, contrast)
    effort.check_work(moments.n_groups, "groups", "'profile' has no such limit.")
    notes: list[str] = []
    if not np.isfinite(pivot.statistic):
        pvalue, stderr = np.nan, np.nan
    elif effort.n_resamples is not None:
        counted = _count([pivot], stream, Schedule.fixed(effort.n_resamples))
        pvalue, stderr = counted.pvalue[0], counted.mc_stderr[0]
    elif pivot.statistic == 0:
        pvalue, stderr = 1.0, 0.0
    elif moments.n_groups <= 2 and pivot.geometry.rank == 1:
        pvalue, stderr = _integrate_exactly(pivot), 0.0
    else:
        with progress_bar(None, "draws"):
            pvalue, stderr = _sample(pivot, stream, effort, notes)
    if pvalue < _SMALLEST:
        pvalue, stderr = _SMALLEST, 0.0
        notes = [
            Diagnostic(
                "pvalue_floor", "The p-value is too small for floating point; 1e-300 stands for it."
            )
        ]
    masked = tuple((note, True) for note in notes)
    return Outcome(pivot.statistic, min(pvalue, 1.0), mc_stderr=stderr, notes=masked)


def simulated_batch(
    kind: type[Pivot],
    moments: Moments,
    rng: np.random.Generator,
    schedule: Schedule,
    contrast: Contrast | None = None,
) -> Outcome:
    """Test many data sets of the same group sizes, all on the same draws."""
    moments = moments.select(slice(None))
    statistics, df = kind.observe(moments, contrast), moments.df[0][:, None]
    if contrast is not None:
        pivots = [kind(moments.select(case), contrast) for case in range(len(statistics))]
        return _count(pivots, rng, schedule)

    def counter(cases: Array, n_draws: int) -> Array:
        z, w = rng.standard_normal((len(df), n_draws)), draw_variances(rng, df, n_draws)
        return in_slices(
            lambda some: kind.exceeds(moments.select(some), statistics[some], z, w).sum(1),
            cases,
            n_draws,
        )

    return count_exceedances(counter, statistics, len(df), schedule)


def _count(pivots: list[Pivot], rng: np.random.Generator, schedule: Schedule) -> Outcome:
    """Krishnamoorthy, Lu and Mathew (2007), Algorithm 1."""
    df = pivots[0].df

    def counter(cases: Array, size: int) -> Array:
        normals, variances = rng.standard_normal((len(df), size)), draw_variances(rng, df, size)

        def count(pivot: Pivot) -> int:
            directions, lengths = unit_directions(pivot, normals)
            return int((lengths >= pivot.level(directions, variances)).sum())

        return np.array([count(pivots[case]) for case in cases])

    width = max(len(df), pivots[0].geometry.basis.size)
    statistics = np.array([pivot.statistic for pivot in pivots])
    return count_exceedances(counter, statistics, width, schedule)


def _integrate_exactly(pivot: Pivot) -> float:
    """With two groups only the first chi-square's share is left, and it has a beta distribution."""
    df = pivot.df
    direction = pivot.geometry.tested(np.eye(len(df)))[:, [pivot.geometry.leverages.argmax()]]
    direction /= np.linalg.norm(direction)
    if len(df) == 1:
        return float(tail_areas(pivot, direction, np.ones((1, 1)))[0])

    def log_terms(logits: Array) -> tuple[Array, Array]:
        log_shares = scipy.special.log_expit(np.array([logits, -logits]))
        log_density = (df / 2 * log_shares).sum(0)
        variances = np.exp(log_shares) * (df.sum() / df)
        areas = tail_areas(pivot, np.broadcast_to(direction, variances.shape), variances)
        return log_density, log_density + np.log(areas)

    # The trapezoid rule converges geometrically on the logit scale once it resolves the density.
    spread = np.sqrt(scipy.special.polygamma(1, df / 2).sum())
    centre = np.log(df[0, 0] / df[1, 0])
    reach = min(600, 30 * spread + np.log1p(pivot.t_squared / df).max())
    step = max(min(0.25, spread / 4), reach / 50_000)
    density, terms = log_terms(centre + np.arange(-reach, reach, step))
    return float(np.exp(scipy.special.logsumexp(terms) - scipy.special.logsumexp(density)))


def _sample(
    pivot: Pivot, rng: np.random.Generator, effort: Effort, notes: list[str]
) -> tuple[float, float]:
    plain = PlainSampler(pivot, rng)
    cap = effort.max_resamples or int(np.clip(2**26 // plain.width, 2**13, 2**23))
    sampler, values, spent = _choose_sampler(plain, cap)
    is_delicate = sampler is not plain and len(pivot.df) > _FEW_GROUPS

    # Running sums are kept in units of the largest value, whose square might underflow.
    unit, count, total, squares = max(values.max(), _SMALLEST), 0, 0.0, 0.0
    while True:
        if values.max() > unit:
            shrink, unit = unit / values.max(), values.max()
            total, squares = total * shrink, squares * shrink**2
        values = values / unit
        count, total, squares = (
            count + len(values),
            total + values.sum(),
            squares + float(values @ values),
        )
        pvalue = unit * total / count
        if pvalue < _SMALLEST:
            return 0.0, 0.0
        reached = np.sqrt(max(count * squares / total**2 - 1, 0) / (count - 1))
        target = effort.target(pvalue)
        wants_trust = is_delicate and spent < _DRAWS_FOR_TRUST
        aim = min(target, _TRUSTED_ERROR) if wants_trust else target
        if reached <= aim:
            break
        if spent >= cap:
            if reached > target:
                notes.append(shortfall_note(cap, reached, target))
            break
        wanted = count * (1.05 * (reached / aim) ** 2 - 1)
        most = 2**18 if reached > target else _DRAWS_FOR_TRUST - spent
        size = int(min(max(wanted, 512), 4 * count, most, cap - spent))
        values, spent = sampler.draw(size), spent + size
    if is_delicate and reached > (_TRUSTED_ERROR if pvalue > 1e-10 else 0.01):
        notes.append(_UNTRUSTED)
    return pvalue, pvalue * reached


def _choose_sampler(plain: PlainSampler, cap: int) -> tuple[Sampler, Array, int]:
    """Pick the better sampler; also give its first values and the number of draws spent."""
    values, controlled = plain.pilot(min(_PILOT, cap))
    spent, share = len(values), effective_size(values) / len(values)
    # Few dominant draws, or a tiny mean, warn that the draws that matter have not been seen yet.
    if share > (0.1 if values.mean() > 1e-3 else 0.7) or cap < 4 * _PILOT:
        return plain, controlled, spent

    pivot = plain.pivot
    tilted = (LadderSampler if pivot.uses_direction else NullFitSampler)(pivot, plain.rng)
    tilted_share = 0.0
    for stage in range(12):
        size = _PILOT * (1 if stage < 3 else 2 if stage < 6 else 4)
        if spent + size > cap / 2:
            break
        power = 1.0 if tilted_share * size > 20 else 0.5
        tilted_share, spent = effective_size(tilted.adapt(size, power)) / size, spent + size
        if stage >= 2 and tilted_share * size > 300:
            break
    # With many groups, tilting each of them can cost more than it gains.
    chosen = plain if values.mean() > 1e-4 and 2 * share > tilted_share else tilted
    # Fresh draws, so that the choice cannot bias the estimate.
    size = min(4 * _PILOT, cap - spent)
    return chosen, chosen.draw(size), spent + size
