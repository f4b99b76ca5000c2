"""Which fit a design gets. Each kind of design registers its own rule."""

from __future__ import annotations

from collections.abc import Mapping
from functools import singledispatch
from typing import Any

from hetanova.arguments import refuse_arguments
from hetanova.design.cells import CellDesign
from hetanova.design.design import Design
from hetanova.design.linear import LinearDesign
from hetanova.design.mixed import CovarianceSpec
from hetanova.fits.cells import CellFit
from hetanova.fits.clustered import ClusteredFit
from hetanova.fits.fit import Fit
from hetanova.fits.linear import LinearFit
from hetanova.fits.mixed import MixedFit


def choose_fit(
    design: Design,
    method: str,
    options: Mapping[str, Any],
    thin_groups: str,
    covariance: CovarianceSpec,
    variance_by: Any,
    **clusters: Any,
) -> Fit:
    """Fit rows that may be correlated. `clusters` are the arguments `cluster` and `weights`."""
    pooling = None if thin_groups == "raise" else thin_groups
    if covariance.is_mixed:
        reason = "a mixed model has its own account of the rows' variances and correlations"
        refuse_arguments(reason, **clusters, thin_groups=pooling)
        return MixedFit(design, method, options, covariance)
    reason = "it belongs to a model with random terms, or with subject= and within="
    refuse_arguments(reason, information=options.get("information"))
    if any(given is not None for given in clusters.values()):
        reason = "cluster= and weights= give errors that need no model of the variances"
        refuse_arguments(reason, variance_by=variance_by, thin_groups=pooling)
        return ClusteredFit(design, method, options, **clusters)
    return fit_design(design, method, options, variance_by, thin_groups)


@singledispatch
def fit_design(
    design: Design,
    method: str,
    options: Mapping[str, Any],
    variance_by: Any = None,
    thin_groups: str = "raise",
) -> Fit:
    """Fit a design whose rows, or subjects, are independent."""
    raise TypeError(f"No fit is registered for a {type(design).__name__}.")


@fit_design.register
def _(
    design: CellDesign,
    method: str,
    options: Mapping[str, Any],
    variance_by: Any = None,
    thin_groups: str = "raise",
) -> Fit:
    if variance_by is not None:
        return LinearFit(design, method, options, variance_by=variance_by, thin_groups=thin_groups)
    return CellFit(design.dataset, method, options, design=design, thin_groups=thin_groups)


@fit_design.register
def _(
    design: LinearDesign,
    method: str,
    options: Mapping[str, Any],
    variance_by: Any = None,
    thin_groups: str = "raise",
) -> Fit:
    return LinearFit(design, method, options, variance_by=variance_by, thin_groups=thin_groups)
