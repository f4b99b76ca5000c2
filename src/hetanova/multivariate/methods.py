"""The one list of the tests for repeated measures and MANOVA."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hetanova.arguments import check_choice, listing
from hetanova.errors import HetanovaError
from hetanova.inference.outcome import Outcome
from hetanova.inference.resampling.options import OPTIONS
from hetanova.multivariate import bootstrap, cautions, needs, pooled, unpooled
from hetanova.multivariate.moments import VectorContrast, VectorMoments


@dataclass(frozen=True)
class MultivariateMethod:
    """One row of the table.

    `test` takes VectorMoments, a VectorContrast and the options. `obstacle` says why one data set
    cannot be tested, and `is_liberal` whether it deserves a note. A test that `adds_measurements`
    means something only when they share a unit. One that `depends_on_rows` changes its df when
    the same hypothesis is written with other rows.
    """

    name: str
    title: str
    symbol: str
    test: Callable[..., Outcome]
    obstacle: Callable[[VectorMoments, VectorContrast, Sequence[Any]], str | None]
    is_liberal: Callable[[VectorMoments, VectorContrast], bool]
    options: tuple[str, ...] = ()
    pools: bool = False
    adds_measurements: bool = False
    depends_on_rows: bool = False
    assumes_sphericity: bool = False
    sources: tuple[str, ...] = ()  # keys of references.py

    def notes(
        self,
        moments: VectorMoments,
        contrast: VectorContrast,
        pvalue: float,
        one_unit: bool,
        joins_terms: bool,
    ) -> list[str]:
        """Say where the test rejects too often, and where it may have missed a clear effect."""
        notes = []
        if self.is_liberal(moments, contrast):
            is_tiny = not self.pools and cautions.anova_type(moments, contrast)
            # On several combinations at once, the tests that invert a matrix fare much worse.
            no_better = is_tiny and (self.adds_measurements or contrast.ranks.max() == 1)
            notes.append(cautions.TINY_GROUP if no_better else self._caution(one_unit))
        may_drown = self.adds_measurements and pvalue > 0.05
        if may_drown and (joins_terms or cautions.mixes_errors(contrast)):
            notes.append(cautions.DROWNED)
        return notes

    def _caution(self, one_unit: bool) -> str:
        cause = "groups this small for so many measurements"
        if self.pools:
            cause = "variances and correlations as unequal as these"
        remedy = "method='anova_type' holds its level better."
        if not one_unit:
            remedy = "Fewer responses help."
            if self.name != "kenward_roger":
                remedy = "method='kenward_roger' usually holds its level better."
        return f"This test is liberal with {cause}: it rejects true hypotheses too often. {remedy}"


# fmt: off
VECTOR_METHODS = {method.name: method for method in (
    MultivariateMethod("anova_type", "ANOVA-type test", "F", unpooled.anova_type,
                 needs.some_variance,
                 cautions.anova_type, adds_measurements=True, sources=("Brunner 1997",)),
    MultivariateMethod("welch", "Welch-James test", "F", unpooled.welch, needs.each_inverse,
                 cautions.welch, sources=("Johansen 1980", "Keselman 2003")),
    MultivariateMethod("kenward_roger", "Kenward-Roger test", "F", unpooled.kenward_roger,
                 needs.each_inverse, cautions.kenward_roger, sources=("Kenward 1997",)),
    MultivariateMethod("satterthwaite", "Satterthwaite's test", "F", unpooled.satterthwaite,
                 needs.each_inverse, cautions.satterthwaite, depends_on_rows=True,
                 sources=("Satterthwaite 1946", "Fai 1996")),
    MultivariateMethod("cochran", "Cochran's test", "Q", unpooled.cochran, needs.each_inverse,
                 cautions.cochran, sources=("Cochran 1937",)),
    MultivariateMethod("parametric_bootstrap", "Parametric bootstrap test", "Q",
                 bootstrap.parametric_bootstrap, needs.each_inverse,
                 cautions.kenward_roger, options=OPTIONS, sources=("Konietschke 2015",)),
    MultivariateMethod("classic", "Classic ANOVA", "F", pooled.classic, needs.pooled_variance,
                 cautions.classic, pools=True, adds_measurements=True, assumes_sphericity=True,
                 sources=("Fisher 1925",)),
    MultivariateMethod("greenhouse_geisser", "Greenhouse-Geisser test", "F",
                 pooled.greenhouse_geisser, needs.pooled_variance, cautions.corrected, pools=True,
                 adds_measurements=True, sources=("Greenhouse 1959",)),
    MultivariateMethod("huynh_feldt", "Huynh-Feldt test", "F", pooled.huynh_feldt,
                 needs.pooled_variance, cautions.corrected, pools=True,
                 adds_measurements=True, sources=("Huynh 1976", "Lecoutre 1991")),
    MultivariateMethod("pillai", "Pillai's test", "F", pooled.pillai, needs.pooled_inverse,
                 cautions.pillai, pools=True, sources=("Pillai 1955",)),
)}
# fmt: on


def get_multivariate_method(
    name: str, options: Mapping[str, Any], one_unit: bool
) -> MultivariateMethod:
    """Look a method up, and refuse an option that it would ignore or units that it cannot add."""
    usable = [m.name for m in VECTOR_METHODS.values() if one_unit or not m.adds_measurements]
    if isinstance(name, str) and name in VECTOR_METHODS and name not in usable:
        raise HetanovaError(
            f"{name!r} adds up the responses' squares, so its answer depends on their units. For "
            f"MANOVA choose from {listing(usable)}. If the columns are one measurement on several "
            "occasions, use repeated()."
        )
    check_choice("method", name, usable)
    method = VECTOR_METHODS[name]
    for option in options:
        if option not in method.options:
            known = f"The options are {listing(method.options)}." if method.options else ""
            raise HetanovaError(
                f"{option}= is not an option of {name!r}. {known or 'There are no options.'}"
            )
    return method
