"""HetANOVA: the model in which each group has its own mean and its own variance."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from hetanova.api.regression import no_such_attribute
from hetanova.api.results import HetANOVAResults
from hetanova.arguments import check_choice, refuse_arguments
from hetanova.arrays import Array
from hetanova.data.columns import as_names
from hetanova.data.dataset import FROM_SUMMARIES, Dataset
from hetanova.data.groupstats import GroupStats
from hetanova.data.labels import gaps_in
from hetanova.data.published import read_published
from hetanova.data.rows import rows_from_arrays
from hetanova.design.build import design_of_formula, design_of_groups
from hetanova.design.design import Design
from hetanova.design.mixed import CovarianceSpec
from hetanova.diagnostic import entry_point
from hetanova.fits.choice import choose_fit
from hetanova.formula.expressions import Expression
from hetanova.formula.random_terms import MixedFormula
from hetanova.formula.variables import caller_variables
from hetanova.inference.thin_groups import THIN_GROUPS
from hetanova.storage import Record, Stored


class HetANOVA(Stored, tag="model"):
    """The model in which each group has its own mean and its own variance.

    Parameters
    ----------
    endog : array_like
        The response.
    groups : array_like or DataFrame
        Each row's label. A DataFrame gives a factorial design, one factor per column.
    missing : {"drop", "raise"}
        What to do with rows whose response or label is missing.
    thin_groups : {"raise", "pool"}
        What to do with a group that has no variance of its own, because it has one row or is
        constant. "pool" lets it borrow the pooled variance, and says so in a note.

    Examples
    --------
    >>> import hetanova as ha
    >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
    >>> round(ha.HetANOVA(y, list("aaaabbbbcccc")).fit().f_pvalue, 6)
    0.009465
    """

    # Its random terms or its subjects, and how to read its frame again with more columns.
    _covariance = CovarianceSpec()
    _reread: Callable[[list[Any]], HetANOVA] | None = None

    def __init__(
        self, endog: Any, groups: Any, *, missing: str = "drop", thin_groups: str = "raise"
    ) -> None:
        dataset = Dataset.of_rows(rows_from_arrays(endog, groups, missing).detached())
        self._specify(design_of_groups(dataset), thin_groups=thin_groups)

    def _specify(
        self,
        design: Design,
        formula: str | None = None,
        endog_names: str | None = None,
        thin_groups: str = "raise",
    ) -> Self:
        check_choice("thin_groups", thin_groups, THIN_GROUPS)
        self._design, self._formula, self._thin_groups = design, formula, thin_groups
        self._endog_names = endog_names or str(design.dataset.response)
        return self

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        missing: str = "drop",
        eval_env: Any = None,
        thin_groups: str = "raise",
    ) -> Self:
        """Build the model from a patsy formula.

        Parameters
        ----------
        formula : str
            Such as ``"y ~ C(g)"`` or ``"np.log(y) ~ C(a) * C(b, Sum)"``, with any random terms as
            in ``"y ~ dose + (1 | litter)"``. A formula is Python code and is run as such: never
            build one from text that you do not trust.
        data : DataFrame or mapping
            A pandas, Polars, PyArrow, DuckDB, Dask or PySpark frame, or a dict of columns.
        subset : array_like, optional
            A mask, or index labels, of the rows of a pandas frame to use.
        missing : {"drop", "raise"}
            What to do with rows whose response or label is missing.
        eval_env : int, dict or patsy.EvalEnvironment, optional
            Where names that are not columns are found; by default, among the caller's variables.
        thin_groups : {"raise", "pool"}
            Whether a group of one row, or a constant one, may borrow the pooled variance.

        Returns
        -------
        HetANOVA
            The model. Call its `fit` to test it.

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> ha.HetANOVA.from_formula("y ~ C(g)", df).fit().params.round(2).to_dict()
        {'Intercept': 2.5, 'C(g)[T.b]': 4.0, 'C(g)[T.c]': 10.5}
        """
        variables = caller_variables(eval_env, depth=1)
        return model_of_formula(formula, data, subset, missing, variables, thin_groups, cls=cls)

    @classmethod
    def from_summary(
        cls,
        means: Any = None,
        variances: Any = None,
        nobs: Any = None,
        labels: Any = None,
        *,
        sds: Any = None,
        sems: Any = None,
        formula: str | None = None,
    ) -> Self:
        """Build the model from each group's mean, spread and size.

        Parameters
        ----------
        means : array_like or GroupStats
            The groups' means; or a `GroupStats`, and then nothing else.
        variances, sds, sems : array_like
            Exactly one of: the variances (divisor n - 1), the standard deviations, or the
            standard errors of the means.
        nobs : array_like or int, optional
            The groups' sizes. For a meta-analysis, give `sems` and leave this out.
        labels : array_like, MultiIndex or DataFrame, optional
            The groups' labels; by default the index of `means`, else 0, 1, 2 and so on. Several
            columns or levels give a factorial design. The groups keep the order given. A list of
            the labels that `means` already has puts the groups in that order.
        formula : str, optional
            A formula in the labels' names, such as ``"y ~ a + b"``. By default each group has a
            mean of its own.

        Returns
        -------
        HetANOVA
            The model. Its fit has everything that does not need the individual rows.

        Examples
        --------
        >>> import hetanova as ha
        >>> model = ha.HetANOVA.from_summary(
        ...     means=[10.03, 9.57, 8.70], variances=[1.24, 3.97, 6.92], nobs=[16, 12, 8]
        ... )
        >>> round(model.fit().f_pvalue, 3)
        0.378
        """
        spreads = {"variances": variances, "sds": sds, "sems": sems}
        if isinstance(means, GroupStats):
            refuse_arguments("a GroupStats is complete", nobs=nobs, labels=labels, **spreads)
            stats = means
        else:
            stats = GroupStats("y", *read_published(means, nobs, labels, spreads))
        if formula is not None:
            return cls.from_formula(formula, stats, eval_env=caller_variables(None, depth=1))
        return object.__new__(cls)._specify(design_of_groups(Dataset(stats, FROM_SUMMARIES)))

    @entry_point
    def fit(
        self,
        method: str = "welch",
        *,
        variance_by: Any = None,
        thin_groups: str | None = None,
        random_by: Any = None,
        subject: Any = None,
        within: Any = None,
        covariance: str | None = None,
        information: str | None = None,
        cluster: Any = None,
        weights: Any = None,
        **options: Any,
    ) -> HetANOVAResults:
        """Test that the means are equal, and estimate them.

        Parameters
        ----------
        method : str
            The test, or "auto" to choose one from the design. The accessor has a documented method
            of the same name for each. A mixed model takes "kenward_roger" unless "satterthwaite"
            is named.
        variance_by : hashable or list, optional
            Fit by REML, with one residual variance for each level of these columns.
        thin_groups : {"raise", "pool"}, optional
            Whether a group of one row, or a constant one, may borrow the pooled variance; by
            default, as the model was built.
        random_by : hashable or list, optional
            Give each level of these columns its own variance among the units of a random term:
            the first whose units each stay in one level.
        subject, within : hashable or list, optional
            For repeated measures, the columns that tell whose each row is, and its occasion.
            Subjects may lack occasions, and `variance_by` then gives each group its own matrix.
        covariance : {"unstructured", "compound_symmetry", "ar1"}, optional
            The form of a subject's covariance matrix; by default, unstructured.
        information : {"expected", "observed"}, optional
            The information behind a mixed model's df. By default it is expected for Kenward-Roger
            with random terms, as in R's pbkrtest, and otherwise observed, as in SAS.
        cluster : hashable or list, optional
            The column of clusters, within which rows may be correlated in any way. The fit is
            least squares, with CR2 errors and Bell and McCaffrey's df.
        weights : hashable, optional
            The column of precisions, as in statsmodels' `wls`. These are not survey weights.
        **options
            The method's own options. "trimmed_welch" takes `trim`, the share to cut from each end
            of a group, and "adjusted_welch" takes `deltas`. The simulated tests take `rng`, the
            random stream; `rtol`, the p-value's relative standard error; `max_resamples`, the most
            draws to spend on that; or `n_resamples`, a fixed number of draws.

        Returns
        -------
        HetANOVAResults
            The fitted model, with its tests, means, comparisons, report and figures.

        Examples
        --------
        >>> import pandas as pd
        >>> import hetanova as ha
        >>> y = [1, 2, 3, 4, 2, 5, 8, 11, 10, 11, 13, 18]
        >>> df = pd.DataFrame({"y": y, "g": list("aaaabbbbcccc")})
        >>> res = ha.HetANOVA(df["y"], df["g"]).fit(method="kenward_roger")
        >>> round(res.omnibus.df_denom, 2)
        4.13
        """
        spec = self._covariance.with_arguments(
            covariance, subject=subject, within=within, variance_by=variance_by, random_by=random_by
        )
        model, needs = self, columns_named(subject, within, cluster, weights)
        dataset = self._design.dataset
        if self._reread and any(np.any(gaps_in(dataset.column(name))) for name in needs):
            model = self._reread(needs)
        options |= {} if information is None else {"information": information}
        thin_groups = self._thin_groups if thin_groups is None else thin_groups
        given = model._design, method, options, thin_groups, spec, variance_by
        fit = choose_fit(*given, cluster=cluster, weights=weights)
        return HetANOVAResults(model, fit, fit.omnibus())

    @property
    def formula(self) -> str | None:
        """The formula, if the model came from one."""
        return self._formula

    @property
    def endog_names(self) -> str:
        """The response's name."""
        return self._endog_names

    @property
    def exog_names(self) -> list[str]:
        """The coefficients' names, as patsy gives them."""
        return list(self._design.names)

    @property
    def endog(self) -> Array:
        """A copy of the response, without the dropped rows."""
        return self._design.dataset.rows("endog").values.copy()

    @cached_property
    def exog(self) -> Array:
        """The full design matrix. No result needs it, so it is built only when asked for."""
        return self._design.model_matrix()

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            raise no_such_attribute(self, name)

    def _record(self, keep_rows: bool = False) -> Record:
        return Record(
            "model",
            dataset=self._design.dataset.record(keep_rows),
            design=self._design.record(),
            formula=self._formula,
            endog_names=self._endog_names,
            thin_groups=self._thin_groups,
            random=self._covariance.record(),
        )

    @classmethod
    def _from_record(cls, record: Record) -> Self:
        design = Design.restore(
            Dataset.from_record(record["dataset"], Expression.from_record), record["design"]
        )
        given = (record[key] for key in ("formula", "endog_names", "thin_groups"))
        model = object.__new__(cls)._specify(design, *given)
        model._covariance = CovarianceSpec.from_record(record["random"])
        return model

    def __repr__(self) -> str:
        grouping, nobs = self._design.grouping, self._design.dataset.nobs
        formula = self._formula or f"{self._endog_names} ~ {grouping.title}"
        return f"HetANOVA({formula!r}, n_groups={len(grouping)}, nobs={nobs})"


def columns_named(*arguments: Any) -> list[Any]:
    """List the columns that some arguments name. A fit refuses any that hold values instead."""
    named = (given for given in arguments if given is not None and not hasattr(given, "__array__"))
    return [name for given in named for name in as_names(given)]


def model_of_formula(
    formula: str,
    data: Any,
    subset: Any,
    missing: str,
    variables: Mapping[str, Any],
    thin_groups: str = "raise",
    needs: Sequence[Any] = (),
    cls: Any = HetANOVA,
) -> Any:
    """Read a formula. A row is incomplete too if it lacks a random term's column, or a `need`."""
    parsed = MixedFormula(formula, variables, data)
    own = [name for term in parsed.random for name in (*term.units, *term.columns)]
    dataset = parsed.dataset(data, subset, missing, list(dict.fromkeys([*own, *needs])))
    design = design_of_formula(parsed, dataset)
    model = object.__new__(cls)._specify(design, formula, parsed.response_code, thin_groups)
    # Functions hold these, so that a deep copy of the model need not copy modules or frames.
    scope = {name: variables[name] for name in re.findall(r"\w+", formula) if name in variables}
    kept = data.copy(deep=False) if isinstance(data, pd.DataFrame) else data
    model._covariance = CovarianceSpec(tuple(parsed.random), scope=lambda: scope)
    model._reread = lambda more: model_of_formula(
        formula, kept, subset, missing, scope, thin_groups, more, cls
    )
    return model


def model_of(
    design: Design, formula: str | None = None, covariance: CovarianceSpec | None = None
) -> HetANOVA:
    """Wrap a design that another entry point has built."""
    model = object.__new__(HetANOVA)._specify(design, formula)
    model._covariance = covariance or CovarianceSpec()
    return model


def design_of(model: HetANOVA) -> Design:
    """Give the design behind a model, to the entry points that translate it."""
    return model._design
