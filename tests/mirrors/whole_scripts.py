"""Judging what a script prints under our imports against tests that are computed another way."""

import contextlib
import functools
import io
import re
import string
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy
import statsmodels.api as sm
from mirror_support import mirrored
from statsmodels.sandbox.stats import multicomp
from statsmodels.stats import anova, oneway

import hetanova as ha

_WORD = re.compile(r"-?\d+\.?\d*(?:e[-+]\d+)?|[A-Za-z_]+")
# Ours alone: the lines under a table. Each library's own: the title over the pairs.
_SET_ASIDE = re.compile(r"\nTests of .*\n(  .*\n|Note.*\n)*|Multiple Comparison of Means.*")
_Z, _U = np.linspace(-7, 7, 41), np.linspace(-5, 2, 71)[:, None]


def study(*sizes):
    """Groups a, b, ... whose SDs differ. They differ in the mean of y, and not of z."""
    rng, codes = np.random.default_rng(sum(sizes)), np.repeat(np.arange(len(sizes)), sizes)
    y, z = rng.normal(30, 1.0 + codes % 3, (2, len(codes)))
    return pd.DataFrame(
        {"g": np.array(list(string.ascii_lowercase))[codes], "y": y + codes, "z": z}
    )


def range_tail(q, k, df):
    """Integrate the studentized range's tail over the smallest mean and the logarithm of s."""
    logs = _U * min(1, 3 / df**0.5)
    weights = np.exp(df * (logs - np.expm1(2 * logs) / 2))
    within = (scipy.special.ndtr(_Z + q * np.exp(logs)) - scipy.special.ndtr(_Z)) ** (k - 1)
    below = k * (within * np.exp(-(_Z**2) / 2)).sum(1) * 0.35 / np.sqrt(2 * np.pi)
    return 1 - below @ weights[:, 0] / weights.sum()


def games_howell(self, alpha=0.05, **_):
    rows, k = [], self.ngroups
    self.groupstats = multicomp.GroupsStats(np.column_stack([self.data, self.groupintlab]))
    for i, j in zip(*self.pairindices, strict=True):
        t = scipy.stats.ttest_ind(self.datali[j], self.datali[i], equal_var=False)
        gap = self.datali[j].mean() - self.datali[i].mean()
        q = scipy.optimize.brentq(lambda q, df=t.df: range_tail(q, k, df) - alpha, 2, 20, xtol=1e-6)
        margin, p = q * t._standard_error / 2**0.5, range_tail(abs(t.statistic) * 2**0.5, k, t.df)
        numbers = np.abs(p).round(4), *np.round([gap - margin, gap + margin], 4)
        rows.append([*self.groupsunique[[i, j]].tolist(), gap.round(4), *numbers, p < alpha])
    headers = ["group1", "group2", "meandiff", "p-adj", "lower", "upper", "reject"]
    return multicomp.TukeyHSDResults(self, multicomp.SimpleTable(rows, headers), None)


def welch(classic, *samples):
    """Beside one other group, a single value can only take that group's variance."""
    if min(map(len, samples)) == 1:
        return classic(*samples)
    return type(classic(*samples))(*oneway.anova_oneway([np.asarray(x, float) for x in samples]))


def welch_table(classic, fit, **options):
    """With several factors there is no peer, so take the tests from this library's own table."""
    table = classic(fit, **options)
    if len(table) == 2:
        cells = np.unique(fit.model.exog, axis=0, return_inverse=True)[1].ravel()
        table.iloc[0, -2:] = tuple(oneway.anova_oneway(fit.model.endog, cells))
    else:
        table.iloc[:-1, -2:] = ha.anova_lm(fit, method="auto", **options)[["F", "PR(>F)"]]
    return table


@contextlib.contextmanager
def _unpooled_peers():
    table = functools.partial(welch_table, anova.anova_lm)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scipy.stats, "f_oneway", functools.partial(welch, scipy.stats.f_oneway))
        unpooled = functools.partial(scipy.stats.ttest_ind, equal_var=False)
        patch.setattr(scipy.stats, "ttest_ind", unpooled)
        patch.setattr(multicomp.MultiComparison, "tukeyhsd", games_howell)
        patch.setattr(anova, "anova_lm", table)
        patch.setattr(sm.stats, "anova_lm", table)
        yield


def _run(code):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(code, {"np": np, "pd": pd, "study": study})
    return printed.getvalue(), [str(warning.message) for warning in caught]


def _agree(ours, theirs):
    if ours[-1].isalpha() or theirs[-1].isalpha():
        return ours == theirs
    return float(ours) == pytest.approx(float(theirs), rel=1e-5, abs=1.5e-4 * ("e" not in theirs))


def faults(code):
    """Name what is wrong in a script's output once only its imports are changed."""
    printed, warned = _run(mirrored(code))
    with _unpooled_peers():
        expected, _ = _run(code)
    ours, theirs = (_WORD.findall(_SET_ASIDE.sub("", text)) for text in (printed, expected))
    found = {
        "numbers": len(ours) != len(theirs) or not all(map(_agree, ours, theirs)),
        "heading": "Tukey" in printed,
        "residual df": any("df_denom=True" in message for message in warned),
    }
    return [fault for fault, is_there in found.items() if is_there]
