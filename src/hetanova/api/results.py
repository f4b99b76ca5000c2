"""HetANOVAResults: the documented methods of a fitted model. Each delegates in a line or two.

The names that statsmodels' regression results have too are in `regression`, and reports and
figures in `presentation`.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import IO, TYPE_CHECKING, Any, Self

import pandas as pd

from hetanova.api.presentation import Presentation
from hetanova.arguments import Seed
from hetanova.diagnostic import Severity, at_least, diagnostics_of, entry_point
from hetanova.errors import HetanovaError
from hetanova.fits.anova_result import AnovaResult
from hetanova.fits.cells import of_independent_groups
from hetanova.fits.fit import Fit, restore_fit
from hetanova.postestimation import contrasts, effect_size, margins, terms
from hetanova.postestimation.all_methods import compare
from hetanova.postestimation.assumptions import AssumptionsResult, check_assumptions
from hetanova.postestimation.equivalence import EquivalenceResult, equivalence
from hetanova.postestimation.pairs.pairwise import pairwise
from hetanova.postestimation.pairs.result import PairwiseResult
from hetanova.postestimation.random_effects import RandomEffectsResult, random_effects
from hetanova.storage import Record, Stored, files

if TYPE_CHECKING:
    from hetanova.api.model import HetANOVA


class HetANOVAResults(Presentation, Stored, tag="results"):
    """A fitted model, with the attributes of statsmodels' regression results and more.

    `HetANOVA.fit` and ``df.hetanova.fit`` make one.

    Examples
    --------
    >>> import pandas as pd
    >>> import hetanova as ha
    >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
    >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
    >>> res = df.hetanova.fit("y ~ C(g)", method="welch")
    >>> round(res.fvalue, 4), round(res.f_pvalue, 6)
    (14.3309, 0.009465)
    """

    def __init__(self, model: HetANOVA, fit: Fit, omnibus: AnovaResult | None = None) -> None:
        super().__init__(fit, omnibus)
        self._model = model

    @property
    def model(self) -> HetANOVA:
        """The `HetANOVA` that was fitted."""
        return self._model

    @property
    def method(self) -> str:
        """The fitted method's name."""
        return self._fit.method.name

    @property
    def omnibus(self) -> AnovaResult:
        """The test of every term but the intercept; with one factor, that all groups are alike."""
        return self._omnibus

    @property
    def reference(self) -> str:
        """The publications to cite for the overall test, one to a line."""
        return self._omnibus.reference

    @property
    def n_dropped(self) -> int:
        """The number of rows dropped for a missing response or label."""
        return self._fit.counts.n_dropped

    @property
    def groups(self) -> pd.DataFrame:
        """Each group's `nobs`, `mean`, `sd`, `se`, `ci_low` and `ci_high`.

        With random terms or clusters the last three are NaN; `marginal_means` has the right ones.
        """
        table = self._fit.dataset.stats.describe()
        if self._fit.estimation.clusters:
            table[["se", "ci_low", "ci_high"]] = float("nan")
        return table

    @property
    def variances(self) -> pd.DataFrame:
        """The `nobs`, `variance` and `sd` of each group that has a variance of its own.

        For a mixed model, these are the variance components.
        """
        return self._fit.regression.variances()

    def blups(self) -> pd.DataFrame:
        """Predict each unit's random effects, such as how far a litter lies from its group's mean.

        Returns
        -------
        DataFrame
            Indexed by random term and unit, with a column for each effect.

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y, mouse = [1, 2, 4, 5, 3, 5, 8, 9], [1, 1, 2, 2, 3, 3, 4, 4]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbb"), "mouse": mouse})
        >>> df.hetanova.fit("y ~ g + (1 | mouse)").blups().shape
        (4, 1)
        """
        return self._fit.regression.blups()

    @entry_point
    def anova_table(
        self, typ: int | str = 3, *, method: str | None = None, **options: Any
    ) -> pd.DataFrame:
        """Test each term of the formula.

        Parameters
        ----------
        typ : {1, 2, 3, "I", "II", "III"}
            Type III tests unweighted marginal means, whatever the coding, with covariates at their
            means. Types I and II test the hypotheses of the classic tables, which weight the cells
            by their sizes.
        method : str, optional
            By default, the fitted one. With several terms, it must be able to test contrasts.
        **options
            The method's own options, as in `HetANOVA.fit`; by default, those of the fit.

        Returns
        -------
        DataFrame
            Indexed by term, with `statistic`, `df_num`, `df_denom`, `pvalue` and `note`, and
            `mc_stderr` if simulated. A term that cannot be tested is NaN, and its note says why.
            "pillai" and "wilks" add their own statistic as a last column.

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 2, 5, 8, 4, 6, 5, 10, 13, 19]
        >>> df = pd.DataFrame({"y": y, "a": list("ppppppqqqqqq"), "b": list("uuuvvv" * 2)})
        >>> res = df.hetanova.fit("y ~ a * b")
        >>> res.anova_table()["pvalue"].round(3).to_dict()
        {'a': 0.022, 'b': 0.022, 'a:b': 0.142}
        """
        fit = self._fit.with_method(method, options)
        return terms.anova_table(fit, terms.read_type(typ), multivariate=True)

    @entry_point
    def marginal_means(
        self,
        term: Any = None,
        by: Any = None,
        *,
        alpha: float = 0.05,
        at: Mapping[Any, Any] | None = None,
        weights: str = "equal",
        scale: str = "model",
    ) -> pd.DataFrame:
        """Estimate a factor's means, averaged over the other factors and adjusted for covariates.

        Parameters
        ----------
        term : hashable or list, optional
            The factor or factors; by default, all that are not in `by`.
        by : hashable or list, optional
            Factors within whose levels to estimate.
        alpha : float
            One minus the confidence level.
        at : dict, optional
            Values at which to hold covariates or factors, as in ``{"x": 5, "sex": "F"}``. A list
            gives a result at each of its values. By default, covariates are at their means.
        weights : {"equal", "proportional"}
            How to average over the other factors' levels: equally, or by their numbers of rows.
        scale : {"model", "response"}
            After a formula such as ``np.log(y) ~ g``, "response" gives geometric means.

        Returns
        -------
        DataFrame
            Indexed by `term` and `by`, with `estimate`, `se`, `df`, `ci_low` and `ci_high`. If a
            mean cannot be estimated, it is NaN and a last column, `note`, says why.

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 2, 5, 8, 4, 6, 5, 10, 13, 19]
        >>> df = pd.DataFrame({"y": y, "a": list("ppppppqqqqqq"), "b": list("uuuvvv" * 2)})
        >>> res = df.hetanova.fit("y ~ a * b")
        >>> res.marginal_means("a")["estimate"].to_dict()
        {'p': 3.5, 'q': 9.5}
        """
        return margins.marginal_means(self._fit, term, by, alpha, at, weights, scale)

    @entry_point
    def slopes(
        self,
        covariate: Any,
        by: Any = None,
        *,
        alpha: float = 0.05,
        at: Mapping[Any, Any] | None = None,
        weights: str = "equal",
    ) -> pd.DataFrame:
        """Estimate how much the mean changes for each unit of a covariate.

        Parameters
        ----------
        covariate : hashable
            The covariate's column.
        by : hashable or list, optional
            Give a slope for each level of these factors; by default, one averaged over them.
        alpha : float
            One minus the confidence level.
        at : dict, optional
            Values at which to hold covariates or factors, as in ``{"x": 5, "sex": "F"}``. A list
            gives a result at each of its values. By default, covariates are at their means.
        weights : {"equal", "proportional"}
            How to average over the other factors' levels: equally, or by their numbers of rows.

        Returns
        -------
        DataFrame
            Indexed by `by`, with `estimate`, `se`, `df`, the t `statistic` and `pvalue` of the
            test that the slope is zero, `ci_low` and `ci_high`.

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> x = [0.5, 1.5, 2.5, 3.5] * 2
        >>> df = pd.DataFrame({"y": [1, 2, 4, 5, 2, 6, 8, 11], "x": x, "g": list("aaaabbbb")})
        >>> df.hetanova.fit("y ~ g * x").slopes("x", by="g")["estimate"].round(2).to_dict()
        {'a': 1.4, 'b': 2.9}
        """
        return margins.slopes(self._fit, covariate, by, alpha, at, weights)

    @entry_point
    def simple_effects(
        self,
        term: Any,
        by: Any = None,
        *,
        method: str | None = None,
        at: Mapping[Any, Any] | None = None,
        weights: str = "equal",
        **options: Any,
    ) -> pd.DataFrame:
        """Test a factor or an interaction within each level of others, with no adjustment.

        Parameters
        ----------
        term : hashable or list
            The factor to test, or an interaction such as ``"a:b"``. A list of factors tests that
            all their combinations have the same mean.
        by : hashable or list, optional
            Factors to hold fixed; by default, all the others. Any left are averaged over.
        method : str, optional
            Any method that can test contrasts; by default, the fitted one.
        at : dict, optional
            Values at which to hold covariates or factors, as in ``{"x": 5, "sex": "F"}``. A list
            gives a result at each of its values. By default, covariates are at their means.
        weights : {"equal", "proportional"}
            How to average over the other factors' levels: equally, or by their numbers of rows.
        **options
            The method's own options, as in `HetANOVA.fit`; by default, those of the fit.

        Returns
        -------
        DataFrame
            Indexed by `by`, with the columns of `anova_table`.

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 2, 5, 8, 4, 6, 5, 10, 13, 19]
        >>> df = pd.DataFrame({"y": y, "a": list("ppppppqqqqqq"), "b": list("uuuvvv" * 2)})
        >>> res = df.hetanova.fit("y ~ a * b")
        >>> res.simple_effects("a", by="b")["pvalue"].round(3).to_dict()
        {'u': 0.021, 'v': 0.055}
        """
        return margins.simple_effects(self._fit.with_method(method, options), term, by, at, weights)

    @entry_point
    def contrast(
        self,
        L: Any,
        value: Any = 0,
        *,
        method: str | None = None,
        alpha: float = 0.05,
        term: Any = None,
        by: Any = None,
        alternative: str = "two-sided",
        adjust: str | None = None,
        at: Mapping[Any, Any] | None = None,
        weights: str = "equal",
        scale: str = "model",
        **options: Any,
    ) -> AnovaResult:
        """Test ``L mu = value``, where mu holds the means of the groups or of a term's levels.

        Parameters
        ----------
        L : array_like, str, dict, Series or DataFrame
            Weights in group order, text such as ``"b - (a + c) / 2"``, weights by label, or a
            list of any of these. Rows may be redundant and need not sum to zero. In text, put a
            label that is a number in square brackets, and join a cell's levels with colons.
        value : float or array_like
            One number, or one for each row.
        method : str, optional
            Any method that can test contrasts; by default, the fitted one.
        alpha : float
            One minus the confidence level of the rows' intervals.
        term : hashable or list, optional
            The factor whose marginal means are weighted; by default, all that are not in `by`.
        by : hashable or list, optional
            Take the contrast within each level of these factors.
        alternative : {"two-sided", "greater", "less"}
            Whether each row is tested for any difference from `value`, or in one direction. The
            result's own p-value is one-sided too if there is one row.
        adjust : str, optional
            Adjust the rows' p-values and intervals for their number, with "holm" or any other
            adjustment that `pairwise` takes. All rows, in all levels of `by`, are one family.
        at : dict, optional
            Values at which to hold covariates or factors, as in ``{"x": 5, "sex": "F"}``. A list
            gives a result at each of its values. By default, covariates are at their means.
        weights : {"equal", "proportional"}
            How to average over the other factors' levels: equally, or by their numbers of rows.
        scale : {"model", "ratio", "response"}
            "ratio" divides the means that have positive weights by those with negative ones, with
            Fieller's interval. After a formula such as ``np.log(y) ~ g``, "response" gives ratios
            of geometric means. With either, a `value` other than 0 is a ratio.
        **options
            The method's own options, as in `HetANOVA.fit`; by default, those of the fit.

        Returns
        -------
        AnovaResult
            The joint test. Its `estimates` give each row's estimate and t interval.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> res.contrast("c - (a + b) / 2").estimates[["estimate", "se", "df"]].round(2)
                           estimate    se    df
        contrast
        c - 0.5*a - 0.5*b       8.5  2.05  4.87
        """
        asked = contrasts.ContrastOptions(term, by, at, weights, scale, alpha, alternative, adjust)
        return contrasts.contrast(self._fit.with_method(method, options), L, value, asked)

    @entry_point
    def trend(
        self,
        term: Any = None,
        by: Any = None,
        *,
        degree: int | None = None,
        method: str | None = None,
        alpha: float = 0.05,
        alternative: str = "two-sided",
        adjust: str | None = None,
        at: Mapping[Any, Any] | None = None,
        weights: str = "equal",
        **options: Any,
    ) -> AnovaResult:
        """Test for a linear, a quadratic and higher trends over a factor's levels.

        Levels that are numbers are placed at their values, however unevenly spaced. The levels of
        an ordered category are placed at equal steps. Plain text has no order, and is refused.

        Parameters
        ----------
        term : hashable, optional
            The factor; it may be left out if there is no other.
        by : hashable or list, optional
            Test the trend within each level of these factors.
        degree : int, optional
            The highest degree; by default, as high as the levels allow, up to 4.
        method : str, optional
            Any method that can test contrasts; by default, the fitted one.
        alpha : float
            One minus the confidence level of the intervals.
        alternative : {"two-sided", "greater", "less"}
            With ``degree=1``, "greater" tests for a rise and "less" for a fall.
        adjust : str, optional
            Adjust the rows' p-values and intervals for their number, with "holm" for instance.
        at : dict, optional
            Values at which to hold covariates or factors, as in ``{"x": 5, "sex": "F"}``. A list
            gives a result at each of its values. By default, covariates are at their means.
        weights : {"equal", "proportional"}
            How to average over the other factors' levels: equally, or by their numbers of rows.
        **options
            The method's own options, as in `HetANOVA.fit`; by default, those of the fit.

        Returns
        -------
        AnovaResult
            Its `estimates` have a row for each degree, with weights scaled as in R's `contr.poly`.
            Its own p-value tests all the rows together, so for the linear trend alone read the
            first row, or pass ``degree=1``.

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "dose": [0] * 4 + [10] * 4 + [40] * 4})
        >>> df.hetanova.fit("y ~ C(dose)").trend("dose").estimates["pvalue"].round(3).to_dict()
        {'linear': 0.008, 'quadratic': 0.541}
        """
        asked = contrasts.ContrastOptions(
            term, by, at, weights, "model", alpha, alternative, adjust
        )
        return contrasts.trend(self._fit.with_method(method, options), degree, asked)

    @entry_point
    def pairwise(
        self,
        method: str = "games_howell",
        alpha: float = 0.05,
        control: Any = None,
        *,
        alternative: str = "two-sided",
        term: Any = None,
        by: Any = None,
        adjust: str | None = "default",
        rng: Seed = None,
        n_resamples: int | None = None,
        at: Mapping[Any, Any] | None = None,
        weights: str = "equal",
        scale: str = "model",
        slope: Any = None,
    ) -> PairwiseResult:
        """Compare the groups in pairs. After `trimmed_welch`, trimmed means are compared.

        Parameters
        ----------
        method : str
            "games_howell", "dunnett_t3", "tamhane_t2", "dunnett_c", "tukey", "welch_t" or
            "parametric_bootstrap"; on ranks, "dunn", or "brunner_munzel" if spreads may differ.
            "moderated" is for small groups of like size, and "auto" chooses from the design.
        alpha : float
            The family's error rate.
        control : hashable, optional
            Compare each group with this one only, and adjust for that family.
        alternative : {"two-sided", "greater", "less"}
            With `control`: whether the other groups' means are greater or less than its.
        term : hashable or list, optional
            Compare this factor's marginal means; by default, the cells.
        by : hashable or list, optional
            Compare within each level of these factors. Each level is a family of its own.
        adjust : str or None
            For "welch_t", "dunn" and "brunner_munzel": "holm" by default, "bonferroni", "sidak",
            "holm-sidak", "simes-hochberg", "hommel", "fdr_bh", "fdr_by", "fdr_tsbh", "fdr_tsbky"
            or None.
        rng : int or numpy.random.Generator, optional
            For "parametric_bootstrap": the random stream; by default, a fixed one.
        n_resamples : int, optional
            For "parametric_bootstrap": 99,999 by default, and fewer past 2,000 pairs.
        at : dict, optional
            Values at which to hold covariates or factors, as in ``{"x": 5, "sex": "F"}``. A list
            gives a result at each of its values. By default, covariates are at their means.
        weights : {"equal", "proportional"}
            How to average over the other factors' levels: equally, or by their numbers of rows.
        scale : {"model", "ratio", "response"}
            "ratio" gives ratios of the means, with Fieller's intervals. After a formula such as
            ``np.log(y) ~ g``, "response" gives ratios of geometric means.
        slope : hashable, optional
            Compare the groups' slopes on this covariate, after a formula such as ``y ~ g * x``.
            `term` is then by default the factors that interact with it.

        Returns
        -------
        PairwiseResult
            The table of pairs, with its means, letters, report and figure.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> res.pairwise(control="a").summary_frame()["estimate"].tolist()
        [4.0, 10.5]
        """
        return pairwise(
            self._fit,
            method=method,
            alpha=alpha,
            control=control,
            alternative=alternative,
            term=term,
            by=by,
            at=at,
            weights=weights,
            scale=scale,
            slope=slope,
            adjust=adjust,
            rng=rng,
            n_resamples=n_resamples,
        )

    def compare(
        self,
        methods: str | Iterable[str] | None = None,
        *,
        size: bool = False,
        alpha: float = 0.05,
        n_runs: int = 10_000,
        **options: Any,
    ) -> pd.DataFrame:
        """Put every test that the means are equal in one table.

        Parameters
        ----------
        methods : str or list of str, optional
            By default all, passing over any that would be slow on this much data. "auto" may be
            named too.
        size : bool
            Also simulate how often each test rejects equal means, and recommend a test.
        alpha : float
            The nominal level of that simulation.
        n_runs : int
            Its number of experiments. Unless `methods` names the tests, the slower ones get a
            quarter, and all get fewer past 20 groups.
        **options
            Options as in `HetANOVA.fit`, each for the methods that take it. Those of the fit carry
            over.

        Returns
        -------
        DataFrame
            A row for each test, with the columns of `df.hetanova.compare`.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> res.compare(["classic", "welch"])["pvalue"].round(4).to_dict()
        {'classic': 0.0033, 'welch': 0.0095}
        """
        instead = "To see this model under another test, call anova_table(method=...)."
        fit = of_independent_groups(self._fit, "compare()", instead)
        return compare(fit.dataset, methods, size, alpha, n_runs, options, fit)

    @entry_point
    def effect_size(
        self, *, alpha: float = 0.05, term: Any = None, typ: int | str = 3, from_f: bool = False
    ) -> pd.DataFrame:
        """Estimate the share of variance, as eta, omega and epsilon squared, and Cohen's f2.

        Parameters
        ----------
        alpha : float
            One minus the confidence level of the two-sided intervals.
        term : hashable or list, optional
            Give this term's partial effect sizes; by default, those of all terms together. Name
            it as `anova_table` does, or by its factors.
        typ : {1, 2, 3, "I", "II", "III"}
            The type of the term's hypothesis, as in `anova_table`.
        from_f : bool
            Convert F and its df instead, as R's effectsize does. Unless the fit pools the
            variances, the results are not shares of variance, and can be far too large.

        Returns
        -------
        DataFrame
            Indexed by measure, with `estimate`, `ci_low`, `ci_high` and its `definition`.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> res.effect_size()["estimate"].round(2).to_dict()
        {'eta_squared': 0.72, 'omega_squared': 0.64, 'epsilon_squared': 0.66, 'f2': 2.72}
        """
        hypothesis = effect_size.hypothesis_of(self._fit, term, terms.read_type(typ))
        return effect_size.effect_sizes(self._fit, alpha, hypothesis, from_f)

    @entry_point
    def equivalence(
        self, margin: float, *, alpha: float = 0.05, margin_type: str = "f2"
    ) -> EquivalenceResult:
        """Test that the means differ by less than a margin: Wellek's test, held to its level.

        Parameters
        ----------
        margin : float
            The largest effect that is still negligible.
        alpha : float
            The level of the test.
        margin_type : {"f2", "wellek"}
            Whether the margin is Cohen's f2 or Wellek's epsilon.

        Returns
        -------
        EquivalenceResult
            A small `pvalue`, and `reject`, speak for equivalence.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> res.equivalence(0.25).reject
        False
        """
        fit = of_independent_groups(self._fit, "equivalence()")
        return equivalence(fit, margin, alpha, margin_type)

    def assumptions(self) -> AssumptionsResult:
        """Check the variances and the groups' shapes, for information only.

        With covariates or blocks, the checks are of the residuals. Repeated measures get Mauchly's
        test of sphericity, and they and MANOVA get Box's M test of equal covariance matrices.

        Returns
        -------
        AssumptionsResult
            Each group's spread and shape, and tests of equal variances.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> res.assumptions().variance_tests["pvalue"].round(2).to_dict()
        {'levene': 0.29, 'bartlett': 0.24, 'fligner': 0.23}
        """
        return check_assumptions(self._fit)

    @entry_point
    def random_effects(
        self, estimator: str = "pm", *, alpha: float = 0.05, interval: str = "knha"
    ) -> RandomEffectsResult:
        """Treat the groups as a sample, and estimate their common mean and their variance.

        Parameters
        ----------
        estimator : {"pm", "dl", "reml"}
            Paule-Mandel, DerSimonian-Laird, or restricted maximum likelihood.
        alpha : float
            One minus the intervals' confidence level.
        interval : {"knha", "adhoc", "z"}
            The standard error of the mean: Hartung and Knapp's; the larger of that and the next;
            or the one that takes all variances as known, with a normal interval.

        Returns
        -------
        RandomEffectsResult
            The mean, the variance between groups, the prediction interval and the common effect.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> round(res.random_effects("dl").i2, 2)
        0.94
        """
        instead = "For the units' predicted effects in a mixed model, use blups()."
        fit = of_independent_groups(self._fit, "random_effects()", instead)
        return random_effects(fit, self._omnibus, estimator, alpha, interval)

    def save(self, fname: str | os.PathLike[str] | IO[bytes], remove_data: bool = True) -> None:
        """Save the results in a format that every later release opens.

        Parameters
        ----------
        fname : path or binary file
            Where to write. A file that is there is replaced only once the new one is whole.
        remove_data : bool
            True, as in plain pickling, keeps statistics but not the rows, and counts the subjects
            that were dropped without naming them. Then whatever needs rows, such as `resid`, says
            so after loading.

        Notes
        -----
        A file without rows is not anonymous. It holds every label of every factor, so a subject or
        block in the formula is named. It holds each cell's size, means and cross-products, which
        give away the values in a cell of one or two rows; in a block design that is every row.

        It also holds the covariates of a row with very high leverage, and a spline's knots, which
        include the smallest and largest value. A mixed model keeps sums for each pattern of rows,
        and ``cluster=`` for each cluster, which reveal a unit that is alone in them. ``weights=``
        alone keeps each row's covariates and weight. A pickled table or summary holds what it
        shows, with any IDs in its notes.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> import io
        >>> file = io.BytesIO()
        >>> res.save(file)
        >>> ha.HetANOVAResults.load(io.BytesIO(file.getvalue())).omnibus == res.omnibus
        True
        """
        files.write(self._record(keep_rows=not remove_data), fname)

    @classmethod
    def load(cls, fname: str | os.PathLike[str] | IO[bytes]) -> Self:
        """Load saved results. The file is a pickle, which can run code: load only what you trust.

        Parameters
        ----------
        fname : path or binary file
            What `save` or `pickle` wrote.

        Returns
        -------
        HetANOVAResults
            The fit as it was saved.

        Examples
        --------
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> res = ha.HetANOVA(y, list("aaaabbbbcccc")).fit()
        >>> import io, pickle
        >>> ha.HetANOVAResults.load(io.BytesIO(pickle.dumps(res))).method
        'welch'
        """
        results = files.read(fname)
        if not isinstance(results, cls):
            raise HetanovaError(f"The file holds a {type(results).__name__}, not fitted results.")
        return results

    def _record(self, keep_rows: bool = False) -> Record:
        model = self._model._record(keep_rows)
        return Record("results", model=model, fit=self._fit.record(), omnibus=self._omnibus)

    @classmethod
    def _from_record(cls, record: Record) -> Self:
        model = record["model"]
        return cls(model, restore_fit(model._design, record["fit"]), record["omnibus"])

    def __repr__(self) -> str:
        return f"HetANOVAResults({self._model!r}, {self._omnibus!r})"


def fit_of(results: HetANOVAResults) -> Fit:
    """Give the fit behind the results, to the entry points that translate them."""
    return results._fit


@diagnostics_of.register
def _(results: HetANOVAResults) -> Iterable[str]:
    fit, notes = results._fit, at_least(Severity.SEVERE, results.omnibus.notes)
    if not notes or sum(term.name != "Intercept" for term in fit.design.terms) < 2:
        return results.omnibus.notes
    subject = "The omnibus test of the whole model (each term has its own notes in anova_table())"
    return [note if note in fit.diagnostics else note.about(subject) for note in notes]
