"""The one list of the tests for repeated measures and MANOVA, and what each asks of the data.

A row's `test` takes VectorMoments, a VectorContrast and the options.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hetanova.arguments import check_choice, listing
from hetanova.arrays import Array
from hetanova.errors import HetanovaError
from hetanova.inference.method import AUTO, Method, refuse_other_options
from hetanova.inference.outcome import Outcome
from hetanova.multivariate import pooled_tests, unpooled_tests
from hetanova.multivariate.pooled_tests import products
from hetanova.multivariate.vector_moments import VectorContrast, VectorMoments
from hetanova.multivariate.wishart_bootstrap import parametric_bootstrap
from hetanova.oneway.methods import METHODS

NO_VARIATION = (
    "what it compares does not vary from subject to subject, as when the scores were centred "
    "within each subject"
)
# These add up the measurements' squares, which must share a unit. The others invert a matrix.
ADD_SQUARES = frozenset({"anova_type", "classic", "greenhouse_geisser", "huynh_feldt"})


def _like(name: str, test: Callable[..., Outcome], **changes: Any) -> Method:
    return replace(METHODS[name], test=test, **changes)


def _pooled(name: str, title: str, test: Callable[..., Outcome], *sources: str) -> Method:
    return replace(METHODS["classic"], name=name, title=title, test=test, sources=sources)


# fmt: off
VECTOR_METHODS = {method.name: method for method in (
    _like("anova_type", unpooled_tests.anova_type),
    _like("welch", unpooled_tests.welch, title="Welch-James test",
          sources=("Johansen 1980", "Keselman 2003")),
    _like("kenward_roger", unpooled_tests.kenward_roger),
    _like("satterthwaite", unpooled_tests.satterthwaite),
    _like("cochran", unpooled_tests.cochran),
    _like("parametric_bootstrap", parametric_bootstrap, sources=("Konietschke 2015",)),
    _like("classic", pooled_tests.classic),
    _pooled("greenhouse_geisser", "Greenhouse-Geisser test", pooled_tests.greenhouse_geisser,
            "Greenhouse 1959"),
    _pooled("huynh_feldt", "Huynh-Feldt test", pooled_tests.huynh_feldt,
            "Huynh 1976", "Lecoutre 1991"),
    _pooled("pillai", "Pillai's test", pooled_tests.pillai, "Pillai 1955"),
    _pooled("wilks", "Wilks' test", pooled_tests.wilks, "Wilks 1932"),
)}
# fmt: on


def get_vector_method(name: str, options: Mapping[str, Any], one_unit: bool) -> Method:
    """Look a method up, and refuse an option that it would ignore or units that it cannot add.

    "auto" gets Welch's row, whose estimates it shares.
    """
    usable = [*(known for known in VECTOR_METHODS if one_unit or known not in ADD_SQUARES), AUTO]
    if isinstance(name, str) and name in VECTOR_METHODS and name not in usable:
        raise HetanovaError(
            f"{name!r} adds up the responses' squares, so its answer depends on their units. For "
            f"MANOVA choose from {listing(usable)}. If the columns are one measurement on several "
            "occasions, use repeated()."
        )
    if isinstance(name, str) and name in METHODS and name not in usable:
        raise HetanovaError(
            f"{name!r} is for independent groups with one response. Here, choose from "
            f"{listing(usable, 20)}."
        )
    check_choice("method", name, usable)
    method = VECTOR_METHODS["welch" if name == AUTO else name]
    refuse_other_options([replace(method, name=name)], options, VECTOR_METHODS.values())
    return method


def obstacle(
    method: Method, moments: VectorMoments, contrast: VectorContrast, labels: Sequence[Any]
) -> str | None:
    """Say, as a clause, why the method cannot test one data set."""
    inverts = method.name not in ADD_SQUARES
    if method.pools:
        return _pooled_variance(moments, contrast, labels, inverts)
    return (_each_inverse if inverts else some_variance)(moments, contrast, labels)


def some_variance(
    moments: VectorMoments, contrast: VectorContrast, labels: Sequence[Any]
) -> str | None:
    """Ask for two subjects in each group that is involved, and for variation in each."""
    single = np.flatnonzero((contrast.ranks > 0) & (moments.nobs < 2))
    if len(single):
        return f"there is only one subject in {_groups(single, labels)}"
    scores = contrast.scores(moments)
    if not scores.roots.any():
        return NO_VARIATION
    inexact = ((np.abs(contrast.basis) > 1e-10).any(0) & ~np.asarray(moments.exact)).any(-1)
    constant = scores.groups[~scores.roots.any((-2, -1)) & inexact[scores.groups]]
    if len(constant):
        return f"what it compares is the same for every subject in {_groups(constant, labels)}"
    return None


def _each_inverse(
    moments: VectorMoments, contrast: VectorContrast, labels: Sequence[Any]
) -> str | None:
    """Ask for a covariance matrix of full rank in each group that is involved."""
    few = np.flatnonzero(moments.df < contrast.ranks)
    if len(few):
        return (
            f"there are too few subjects in {_groups(few, labels)}: this hypothesis needs at "
            f"least {contrast.ranks[few].max() + 1}{' in each group' * (len(labels) > 1)}"
        )
    scores = contrast.scores(moments)
    if not scores.roots.any():
        return NO_VARIATION
    singular = scores.groups[scores.singular()]
    if len(singular):
        return (
            "some combination of the measurements that it compares is the same for every subject "
            f"in {_groups(singular, labels)}"
        )
    return None


def _pooled_variance(
    moments: VectorMoments, contrast: VectorContrast, labels: Sequence[Any], inverse: bool
) -> str | None:
    """Ask for a hypothesis that has one error term, and for variation in it."""
    if contrast.factors is None:
        return (
            "this hypothesis mixes comparisons between subjects and within them, so it has no "
            "single error term"
        )
    found, within = products(moments, contrast), contrast.factors[1]
    needed = found.width if inverse else 1
    if found.df < needed:
        return (
            f"there are too few subjects: this hypothesis needs at least {needed + len(labels)} "
            "in all"
        )
    noise = np.broadcast_to(moments.noise, contrast.basis.shape[1:]) @ np.abs(within.T)
    values = np.linalg.svd(found.error, compute_uv=False)
    floor = max(np.sqrt(moments.df @ noise.max(1) ** 2), 1e-12 * values[0])
    if values[0] <= floor:
        return NO_VARIATION
    if (values > floor).sum() < needed:
        return "some combination of the measurements that it compares does not vary within groups"
    return None


def _groups(positions: Array, labels: Sequence[Any]) -> str:
    if len(labels) == 1:
        return "the data"
    names = listing(labels[position] for position in positions.tolist())
    return f"group {names}" if len(positions) == 1 else f"groups {names}"
