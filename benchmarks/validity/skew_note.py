"""How often a summary mentions skew, and Welch's size where it calls the skew harmless or not."""

import numpy as np

from hetanova.arrays import Samples
from hetanova.diagnostics.skew import measure_skew
from hetanova.oneway.welch import welch
from true_sizes import log_uniform

RUNS, DESIGNS = 2000, 30
SHAPES = {
    "normal": lambda rng, size: rng.normal(size=size),
    "t on 5 df": lambda rng, size: rng.standard_t(5, size),
    "gamma, skewness 1": lambda rng, size: rng.gamma(4, size=size) - 4,
    "exponential": lambda rng, size: rng.exponential(size=size) - 1,
    "lognormal": lambda rng, size: rng.lognormal(size=size) - np.exp(0.5),
}


def at_one_design(draw, rng):
    """Give Welch's size, and the shares of samples whose skew is called harmful and harmless."""
    k = rng.integers(2, 7)
    nobs = np.round(log_uniform(rng, 10, 100) * log_uniform(rng, 1, 2, k)).astype(int)
    values = draw(rng, (RUNS, nobs.sum())) * np.repeat(log_uniform(rng, 1, 3, k), nobs)
    size = (welch(Samples(values, nobs).group_moments().standardized()[0]).pvalue <= 0.05).mean()
    skew = measure_skew(Samples(values[:100], nobs))
    return size, (skew.is_plain & skew.matters).mean(), (skew.is_plain & ~skew.matters).mean()


if __name__ == "__main__":
    rng, everything = np.random.default_rng(0), []
    for name, draw in SHAPES.items():
        found = np.array([at_one_design(draw, rng) for _ in range(DESIGNS)])
        everything.append(found)
        print(f"{name}: skew is mentioned in {found[:, 1:].sum(1).mean():.1%} of samples")
    size, harmful, harmless = np.vstack(everything).T
    for title, weights in {"harmful": harmful, "harmless": harmless}.items():
        mean, above = (np.average(part, weights=weights) for part in (size, size > 0.075))
        print(f"Called {title}: mean size {mean:.3f}, above 0.075 in {above:.0%}")
    print(f"Size above 0.075: called harmful in {harmful[size > 0.075].mean():.0%}")
