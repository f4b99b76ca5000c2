"""The stored format: every tag, its keys, and the way up from each earlier version.

Tags and keys are written to users' files, and class and attribute names are not. To change a tag
or a key once it is released, raise FORMAT_VERSION and add a step to MIGRATIONS.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any, TypeAlias

FORMAT_VERSION = 3

State: TypeAlias = dict[str, Any]


def _keys(same: str = "", **attributes: str) -> dict[str, str]:
    """Pair each key with the attribute that holds it; those in `same` share their name."""
    return {key: key for key in same.split()} | attributes


_TEST = _keys(
    "method statistic pvalue df_num df_denom nobs n_groups n_dropped hypothesis notes mc_stderr "
    "estimates",
    polynomial="_polynomial",
    title="_title",
    symbol="_symbol",
    sources="_sources",
    estimand="_estimand",
    alpha="_alpha",
    adjust="_adjust",
    ratio="_ratio",
    unit="_unit",
    geometric="_geometric",
    alternative="_alternative",
    multivariate="_multivariate",
    of_all_groups="_of_all_groups",
)

RECORDS = {
    "diagnostic": _keys("code text severity figures"),
    "tally": _keys("nobs anchors offsets variances scale"),
    "factor": _keys("name levels declared ordered"),
    "grouping": _keys("factors cells emptied"),
    "rows": _keys("response values codes grouping nobs scale index kept subjects columns"),
    "group_stats": _keys(
        response="_response", grouping="_grouping", tally="_group_moments", n_dropped="_n_dropped"
    ),
    "dataset": _keys("stats rows had_rows covariates"),
    "cell_design": _keys("codes terms coding labels"),
    "cell_fit": _keys("method options tally thin_groups skew"),
    "linear_design": _keys("codes terms columns labels"),
    "linear_fit": _keys("method options thin_groups variance_by model diagnostics"),
    "repeated_design": _keys("n_between roots n_dropped notes"),
    "manova_design": _keys("n_between roots n_dropped notes"),
    "mixed_fit": _keys("method options model"),
    "clustered_fit": _keys("cluster weights fitted"),
    "cr2": _keys("coefficients transform unit noise meat exact adjusted basis starts"),
    "cell_residuals": _keys("unit_sds df sds rsquared llf diagnostics"),
    "vector_fit": _keys("method options"),
    "prediction": _keys(
        "predicted_mean var_pred_mean var_resid df variance_df row_labels dist in_new_cells"
    ),
    "model": _keys("dataset design formula endog_names thin_groups random"),
    "results": _keys("model fit omnibus"),
    "test": _TEST,
    "oneway_test": _TEST | _keys("means vars_ use_var welch_correction df2 df_num2 pvalue2"),
    "assumptions": _keys(
        "variance_tests variance_ratio groups", n_dropped="_n_dropped", notes="_notes"
    ),
    "pairwise": _keys(
        "method alpha control alternative notes",
        frame="_frame",
        levels="_levels",
        centres="_centres",
        response="_response",
        n_dropped="_n_dropped",
        estimand="_estimand",
        ratio="_ratio",
        unit="_unit",
        title="_title",
        adjust="_adjust",
        is_correlated="_is_correlated",
        geometric="_geometric",
        covariate="_covariate",
        means="_means",
    ),
    "ttest": _keys(
        "statistic df pvalue estimate se ci_low ci_high cohens_d cohens_d_ci_low cohens_d_ci_high "
        "groups alpha alternative n_dropped notes",
        response="_response",
        paired="_paired",
        ratio="_ratio",
    ),
    "random_effects": _keys(
        "estimator tau2 tau2_ci_low tau2_ci_high i2 mean se ci_low ci_high alpha test interval",
        groups="_groups",
        response="_response",
    ),
    "equivalence": _keys(
        "statistic pvalue effectsize crit_f crit_es reject power_zero df type_effectsize margin "
        "alpha n_dropped notes",
        compared="_compared",
    ),
    # The frame follows, as pandas' own state.
    "table": _keys(),
    "apa_table": _keys("title columns marks notes"),
    "summary": _keys("title tables text"),
    "summary2": _keys("title tables settings text"),
    "simulation": _keys(
        "alpha n_runs notes", frame="_frame", levels="_levels", curves="_curves", facts="_facts"
    ),
    "power": _keys("method nobs power se actual_size alpha", curve="_curve", facts="_facts"),
}

# The keys of the plain dictionaries within the records of linear and mixed fits.
FIELDS = {
    "digest": _keys(
        "meat working cells z high weights squares thin_cells thin_z overlap pooled_error"
    ),
    "maximum": _keys("variances at_zero converged"),
    # "constant" is absent before format 3, and is then None.
    "reml_model": _keys("kind products pool_thin groups maximum constant"),
    "sandwich_model": _keys("kind products pool_thin digest"),
    "products": _keys("nobs origin means roots"),
    "matrix": _keys("coding source"),
    "columns": _keys("codings source names widths"),
    "mixed_model": _keys("sources solution diagnostics rsquared cell_sds"),
    "mixed_source": _keys("kind units by counts effects occasions steps columns"),
    "mixed_solution": _keys(
        "coefficients root projected ws inflations observable unit phi phi_cov at_bound llf "
        "df_resid converged"
    ),
}

# Version 1 tagged each object with the name that its class had then.
_TAGS_OF_1 = {
    "Factor": "factor",
    "Grouping": "grouping",
    "Rows": "rows",
    "GroupStats": "group_stats",
    "HetANOVA": "model",
    "HetANOVAResults": "results",
    "AnovaResult": "test",
    "OnewayResult": "oneway_test",
    "AssumptionsResult": "assumptions",
    "PairwiseResult": "pairwise",
    "RandomEffectsResult": "random_effects",
    "SimulationResult": "simulation",
    "PowerResult": "power",
}
# The keys that version 2 added, each with the value that is true of a version 1 file.
_WORDING: State = {"title": None, "estimand": None, "adjust": None, "ratio": False, "unit": "row"}
_ADDED_IN_2: dict[str, State] = {
    "test": _WORDING | {"symbol": None, "sources": None, "alpha": None},
    "oneway_test": _WORDING | {"symbol": None, "sources": None, "alpha": None},
    "pairwise": _WORDING | {"is_correlated": False},
    "assumptions": {"n_dropped": 0, "notes": ()},
    "dataset": {"covariates": None},
    "cell_fit": {"thin_groups": "raise"},
    "model": {"thin_groups": "raise"},
    "factor": {"ordered": False},
    "random_effects": {"interval": "knha"},
}


def _from_1(tag: str, state: State, part: Callable[..., Any]) -> tuple[str, State]:
    tag, state = _TAGS_OF_1[tag], {key.removeprefix("_"): value for key, value in state.items()}

    def tagged(name: str, values: State) -> Any:
        return part(name, **_ADDED_IN_2.get(name, {}), **values)

    if tag == "group_stats":
        state["tally"] = part("tally", **state["tally"])
    elif tag == "model":
        state["dataset"] = tagged("dataset", state["dataset"])
        labels = state["design"]["codes"] if state["formula"] else []
        state["design"] = tagged("cell_design", state["design"] | {"labels": labels})
    elif tag == "results":
        fit = state.pop("analysis")
        trimmed = fit["tally"] and part("tally", **fit["tally"])
        state["fit"] = tagged("cell_fit", fit | {"tally": trimmed})
    return tag, _ADDED_IN_2.get(tag, {}) | state


# The keys that version 3 added, each with the value that is true of an earlier file.
_OF_TESTS_IN_3: State = {"geometric": True, "alternative": None, "multivariate": None}
_ADDED_IN_3: dict[str, State] = {
    "test": _OF_TESTS_IN_3,
    "oneway_test": _OF_TESTS_IN_3,
    "cell_fit": {"skew": None},
    "pairwise": {"geometric": True, "covariate": None, "means": None},
    "rows": {"subjects": None, "columns": None},
    "model": {"random": ()},
    "linear_fit": {"diagnostics": ()},
}
# Version 2 kept notes as bare text. These are the sentences that it took for grave.
_GRAVE_IN_2 = re.compile(
    ".* ((rejects|a difference in) (about 10% to 20%|more than 20%)|has almost no power) "
)


def _from_2(tag: str, state: State, part: Callable[..., Any]) -> tuple[str, State]:
    def typed(note: str) -> Any:
        if not _GRAVE_IN_2.match(note):
            return note
        code = "low_power" if "has almost no power" in note else "liberal"
        return part("diagnostic", code=code, text=note, severity=2, figures={})

    if tag in ("test", "oneway_test", "pairwise"):
        state = state | {"notes": tuple(map(typed, state["notes"]))}
    if tag in ("test", "oneway_test"):
        state = state | {"of_all_groups": " is the same for every " in state["hypothesis"]}
    return tag, _ADDED_IN_3.get(tag, {}) | state


# Each step takes one record of that version, and a maker of nested records, to the next version.
MIGRATIONS = {1: _from_1, 2: _from_2}
