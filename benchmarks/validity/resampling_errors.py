"""Whether mc_stderr is the spread of the p-value over seeds, with fifty small groups."""

import numpy as np

import hetanova as ha

SEEDS = 12


def measure(least, most, scale):
    rng = np.random.default_rng(least)
    nobs, variances = rng.integers(least, most + 1, 50), np.exp(rng.normal(size=50))
    means = scale * rng.normal(size=50) * np.sqrt(variances / nobs)
    model = ha.HetANOVA.from_summary(means, variances, nobs)
    tests = [model.fit("parametric_bootstrap", rng=seed).omnibus for seed in range(SEEDS)]
    pvalues = np.array([test.pvalue for test in tests])
    ratio = pvalues.std(ddof=1) / np.median([test.mc_stderr for test in tests])
    noted = np.mean([any("mc_stderr" in note for note in test.notes) for test in tests])
    print(
        f"Groups of {least} to {most}, p = {pvalues.mean():.0e}: the spread is {ratio:.1f} times "
        f"mc_stderr, and {noted:.0%} of results warn of that"
    )


if __name__ == "__main__":
    for design in [(5, 7, 3), (5, 7, 6), (8, 10, 4), (5, 5, 25)]:
        measure(*design)
