"""One accessor method for each test that simulates, ranks or trims."""

from __future__ import annotations

from typing import Any

from hetanova.accessor.general import General
from hetanova.arguments import Seed
from hetanova.methods.resampling.options import OPTIONS
from hetanova.model.anova_result import AnovaResult


def _sampling(*values: Any) -> dict[str, Any]:
    return dict(zip(OPTIONS, values, strict=True))


class ResampledAndRobustTests(General):
    """A base of the accessor."""

    def trimmed_welch(
        self, response: Any, group: Any, *, trim: float = 0.2, missing: str = "drop"
    ) -> AnovaResult:
        """Run Welch's test on trimmed means and Winsorized variances, which resist outliers.

        Parameters
        ----------
        response, group, missing
            As in `anova`.
        trim : float
            ``floor(trim * n)`` values go from each end of each group.

        Returns
        -------
        AnovaResult

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> round(df.hetanova.trimmed_welch("y", "g").pvalue, 4)
        0.0095
        """
        return self.anova(response, group, "trimmed_welch", missing=missing, trim=trim)

    def kruskal(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Run the Kruskal-Wallis test. It compares distributions; unequal spread misleads it.

        Parameters
        ----------
        response, group, missing
            As in `anova`.

        Returns
        -------
        AnovaResult

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> round(df.hetanova.kruskal("y", "g").pvalue, 4)
        0.0221
        """
        return self.anova(response, group, "kruskal", missing=missing)

    def normal_scores(self, response: Any, group: Any, *, missing: str = "drop") -> AnovaResult:
        """Run van der Waerden's test. It compares distributions; unequal spread misleads it.

        Parameters
        ----------
        response, group, missing
            As in `anova`.

        Returns
        -------
        AnovaResult

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> round(df.hetanova.normal_scores("y", "g").pvalue, 4)
        0.0255
        """
        return self.anova(response, group, "normal_scores", missing=missing)

    def parametric_bootstrap(
        self,
        response: Any,
        group: Any,
        *,
        rng: Seed = None,
        rtol: float | None = None,
        max_resamples: int | None = None,
        n_resamples: int | None = None,
        missing: str = "drop",
    ) -> AnovaResult:
        """Run the parametric bootstrap test of Krishnamoorthy, Lu and Mathew (2007).

        Parameters
        ----------
        response, group, missing
            As in `anova`.
        rng : int or numpy.random.Generator, optional
            The random stream; by default, a fixed one.
        rtol, max_resamples : optional
            The relative standard error of p to reach, and the most draws to spend on it.
        n_resamples : int, optional
            Count exceedances in just this many draws.

        Returns
        -------
        AnovaResult

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> round(df.hetanova.parametric_bootstrap("y", "g").pvalue, 2)
        0.01
        """
        return self.anova(
            response,
            group,
            "parametric_bootstrap",
            missing=missing,
            **_sampling(rng, rtol, max_resamples, n_resamples),
        )

    def generalized_f(
        self,
        response: Any,
        group: Any,
        *,
        rng: Seed = None,
        rtol: float | None = None,
        max_resamples: int | None = None,
        n_resamples: int | None = None,
        missing: str = "drop",
    ) -> AnovaResult:
        """Run Weerahandi's (1995) generalized F test, which is liberal with many groups.

        Parameters
        ----------
        response, group, missing
            As in `anova`.
        rng : int or numpy.random.Generator, optional
            The random stream; by default, a fixed one.
        rtol, max_resamples : optional
            The relative standard error of p to reach, and the most draws to spend on it.
        n_resamples : int, optional
            Count exceedances in just this many draws.

        Returns
        -------
        AnovaResult

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> round(df.hetanova.generalized_f("y", "g").pvalue, 2)
        0.01
        """
        return self.anova(
            response,
            group,
            "generalized_f",
            missing=missing,
            **_sampling(rng, rtol, max_resamples, n_resamples),
        )

    def fiducial(
        self,
        response: Any,
        group: Any,
        *,
        rng: Seed = None,
        rtol: float | None = None,
        max_resamples: int | None = None,
        n_resamples: int | None = None,
        missing: str = "drop",
    ) -> AnovaResult:
        """Run the fiducial test of Li, Wang and Liang (2011).

        Parameters
        ----------
        response, group, missing
            As in `anova`.
        rng : int or numpy.random.Generator, optional
            The random stream; by default, a fixed one.
        rtol, max_resamples : optional
            The relative standard error of p to reach, and the most draws to spend on it.
        n_resamples : int, optional
            Count exceedances in just this many draws.

        Returns
        -------
        AnovaResult

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> round(df.hetanova.fiducial("y", "g").pvalue, 2)
        0.02
        """
        return self.anova(
            response,
            group,
            "fiducial",
            missing=missing,
            **_sampling(rng, rtol, max_resamples, n_resamples),
        )

    def permutation(
        self,
        response: Any,
        group: Any,
        *,
        rng: Seed = None,
        rtol: float | None = None,
        max_resamples: int | None = None,
        n_resamples: int | None = None,
        missing: str = "drop",
    ) -> AnovaResult:
        """Refer Cochran's Q to its values under relabelling: to all of them, if they are few.

        Parameters
        ----------
        response, group, missing
            As in `anova`.
        rng : int or numpy.random.Generator, optional
            The random stream; by default, a fixed one.
        rtol, max_resamples : optional
            The relative standard error of p to reach, and the most draws to spend on it.
        n_resamples : int, optional
            Count exceedances in just this many draws.

        Returns
        -------
        AnovaResult

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> round(df.hetanova.permutation("y", "g").pvalue, 2)
        0.01
        """
        return self.anova(
            response,
            group,
            "permutation",
            missing=missing,
            **_sampling(rng, rtol, max_resamples, n_resamples),
        )

    def calibrated(
        self,
        response: Any,
        group: Any,
        *,
        rng: Seed = None,
        rtol: float | None = None,
        max_resamples: int | None = None,
        n_resamples: int | None = None,
        missing: str = "drop",
    ) -> AnovaResult:
        """Run the library's own bootstrap test, which is tuned for very small groups.

        Parameters
        ----------
        response, group, missing
            As in `anova`.
        rng : int or numpy.random.Generator, optional
            The random stream; by default, a fixed one.
        rtol, max_resamples : optional
            The relative standard error of p to reach, and the most draws to spend on it.
        n_resamples : int, optional
            Count exceedances in just this many draws.

        Returns
        -------
        AnovaResult

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> round(df.hetanova.calibrated("y", "g").pvalue, 2)
        0.01
        """
        return self.anova(
            response,
            group,
            "calibrated",
            missing=missing,
            **_sampling(rng, rtol, max_resamples, n_resamples),
        )
