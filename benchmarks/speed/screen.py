"""screen on 60 rows by 20,000 columns, against SciPy and a loop of statsmodels."""

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.stats.oneway import anova_oneway

import hetanova  # noqa: F401
from measure import seconds, show_ratio, split

values = np.random.default_rng(0).normal(size=(60, 20_000))
names = [f"y{column}" for column in range(values.shape[1])]
frame = pd.DataFrame(values, columns=names).assign(g=np.arange(60) % 3)


def with_scipy():
    pvalues = stats.f_oneway(*split(frame, names), equal_var=False).pvalue
    return stats.false_discovery_control(pvalues)


def with_a_loop():
    return [anova_oneway(frame[name], frame["g"]).pvalue for name in names]


def with_a_loop_on_arrays():
    groups = frame["g"].to_numpy()
    return [anova_oneway(frame[name].to_numpy(), groups).pvalue for name in names]


def screen(method="welch"):
    return frame.hetanova.screen(names, "g", method=method, progress=False)


if __name__ == "__main__":
    np.testing.assert_allclose(screen()["pvalue_adjusted"], with_scipy())
    show_ratio("Welch", *seconds(screen, with_scipy), "f_oneway")
    show_ratio("Welch", *seconds(screen, with_a_loop), "a loop of anova_oneway")
    show_ratio("Welch", *seconds(screen, with_a_loop_on_arrays), "that loop on NumPy arrays")
    for method in ("james", "kruskal", "parametric_bootstrap"):
        print(f"{method}: {seconds(lambda method=method: screen(method))[0]:.2f} s")
