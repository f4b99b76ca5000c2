"""Random designs, and populations of many shapes in which every group has the same mean."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels import datasets

from hetanova.arrays import Moments, Samples

DATA = Path(__file__).parents[2] / "examples" / "data"


def random_designs(seed, count, sizes, groups=(2, 3, 3, 4, 5, 6, 8), sd_ratio=3):
    """Give pairs of group sizes and standard deviations, the largest of which is 1."""
    rng, designs = np.random.default_rng(seed), []
    for _ in range(count):
        k = rng.choice(groups)
        sds = sd_ratio ** rng.random(k)
        designs.append((rng.choice(sizes, k), sds / sds.max()))
    return designs


def normal_moments(rng, nobs, sds, runs, means=0.0):
    """Draw the means and variances of normal samples, without their rows."""
    shape = runs, len(nobs)
    variances = sds**2 * rng.chisquare(nobs - 1, shape) / (nobs - 1)
    return Moments(nobs * 1.0, means + rng.normal(size=shape) * sds / np.sqrt(nobs), variances)


def draw_rows(rng, shape, nobs, sds, runs):
    groups = [shape(rng, (runs, n), sd, i) for i, (n, sd) in enumerate(zip(nobs, sds, strict=True))]
    return Samples(np.hstack(groups).astype(float), np.asarray(nobs))


def scaled(law, opposite=False):
    """Every group has this shape, or every second group has its mirror image."""
    mean = law.mean()

    def draw(rng, size, sd, group):
        return (law.rvs(size, rng) - mean) * (-sd if opposite and group % 2 else sd)

    return draw


def resampled(values):
    """Every group is drawn from a real data set, about its mean."""
    values = np.asarray(values.dropna(), float)
    return lambda rng, size, sd, group: rng.choice(values - values.mean(), size) * sd


def positive_gamma(cv):
    """The mean is 1, so the more a group varies, the more it is skewed."""
    return lambda rng, size, sd, group: rng.gamma((cv * sd) ** -2, (cv * sd) ** 2, size)


def positive_lognormal(cv):
    def draw(rng, size, sd, group):
        variance = np.log1p((cv * sd) ** 2)
        return rng.lognormal(-variance / 2, np.sqrt(variance), size)

    return draw


def counts(mean):
    """Negative binomial counts, whose variance is up to nine times their mean."""

    def draw(rng, size, sd, group):
        excess = max(9 * sd**2 - 1, 0.01)
        return rng.negative_binomial(mean / excess, 1 / (1 + excess), size)

    return draw


def example(name):
    return resampled(pd.read_csv(DATA / f"{name}.csv")["y"])


def from_statsmodels(name, column):
    return resampled(getattr(datasets, name).load_pandas().data[column])


def tuning_shapes():
    """The shapes on which the constants of `skew_adjusted` were chosen."""
    return {
        "normal": scaled(stats.norm()),
        "uniform": scaled(stats.uniform()),
        "t, 5 df": scaled(stats.t(5)),
        "chi-square, 8 df": scaled(stats.chi2(8)),
        "exponential": scaled(stats.expon()),
        "lognormal 0.5": scaled(stats.lognorm(0.5)),
        "lognormal 0.9": scaled(stats.lognorm(0.9)),
        "Poisson 2, scaled": scaled(stats.poisson(2)),
        "counts, mean 6": counts(6),
        "positive gamma": positive_gamma(1.0),
        "positive lognormal": positive_lognormal(0.7),
        "opposite gamma 3": scaled(stats.gamma(3), opposite=True),
        "ozone": example("airquality"),
        "incomes": from_statsmodels("engel", "income"),
    }


def reporting_shapes():
    """Other shapes, which played no part in that choice."""
    return {
        "normal": scaled(stats.norm()),
        "Laplace": scaled(stats.laplace()),
        "beta(2, 5)": scaled(stats.beta(2, 5)),
        "Gumbel": scaled(stats.gumbel_r()),
        "chi-square, 3 df": scaled(stats.chi2(3)),
        "Weibull 0.9": scaled(stats.weibull_min(0.9)),
        "lognormal 1": scaled(stats.lognorm(1)),
        "counts, mean 4": counts(4),
        "positive gamma": positive_gamma(0.8),
        "positive lognormal": positive_lognormal(1.0),
        "opposite chi-square, 4 df": scaled(stats.chi2(4), opposite=True),
        "insect counts": example("InsectSprays"),
        "doctor visits": from_statsmodels("randhie", "mdvis"),
        "strike lengths": from_statsmodels("strikes", "duration"),
    }
