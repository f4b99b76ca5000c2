"""The paragraph and the table on a fit for a paper's results section."""

from __future__ import annotations

import contextlib
import math

import numpy as np
import pandas as pd

from hetanova.arguments import check_fraction
from hetanova.data.groupstats import has_sizes
from hetanova.design.hypothesis import Hypothesis
from hetanova.errors import NotApplicableError
from hetanova.fits.anova_result import AnovaResult, figures_of, title_of
from hetanova.fits.fit import Fit
from hetanova.postestimation.effect_size import effect_clause, effect_sizes
from hetanova.postestimation.terms import anova_table, term_tests
from hetanova.render import apa
from hetanova.render.grid import label_text
from hetanova.render.layout import MEASURES, described
from hetanova.report import method
from hetanova.report.summary import notes_by_term

_MOST_DESCRIBED_GROUPS = 6


def report(fit: Fit, omnibus: AnovaResult, typ: int, alpha: float) -> str:
    """Tell the test and why it was used, the sample, and each term with its effect size."""
    check_fraction("alpha", alpha)
    design = fit.design
    sentences = [
        _method(fit, omnibus),
        _sample(fit),
        apa.dropped(fit.counts.n_dropped, fit.counts.unit),
    ]
    notes = list(omnibus.notes)
    if design.is_one_way or not fit.estimation.tests_hypotheses:
        subject = f"The difference {_among(fit)} the {fit.estimation.compares}s"
        sentences.append(_finding(fit, subject, omnibus, None, alpha))
    else:
        hypotheses = design.term_hypotheses(typ)
        tests = {name: test for name, (test, _) in term_tests(fit, typ).items()}
        sentences += [f"The tests are of type {'I' * typ}."] * (len(tests) > 1)
        for name, test in tests.items():
            term = apa.term_name(name)
            subject = f"The {term} interaction" if apa.TIMES in term else f"The effect of {term}"
            sentences.append(_finding(fit, subject, test, hypotheses[name], alpha))
        notes = notes_by_term(tests, ())
    return apa.paragraph(*sentences, notes=[*notes, *fit.residual_diagnostics()])


def _method(fit: Fit, omnibus: AnovaResult) -> str:
    design, response = fit.design, apa.variable_name(fit.dataset.response)
    test = apa.subject(title_of(omnibus))
    in_terms = sorted({position for term in design.terms for position in term.factors})
    names = [*(design.grouping.names[position] for position in in_terms), *design.covariates]
    predictors = apa.series(dict.fromkeys(map(apa.variable_name, names))) or "a constant"
    if design.is_one_way:
        aim = f"compare {response} {_among(fit)} {fit.counts.n_groups:,} groups by {predictors}"
    else:
        aim = f"relate {response} to {predictors}"
    return f"{test}, {method.rationale(fit)}, was used to {method.aim(fit) or aim}."


def _among(fit: Fit) -> str:
    return "between" if fit.counts.n_groups == 2 else "among"


def _sample(fit: Fit) -> str:
    dataset = fit.dataset
    if not has_sizes(dataset.group_moments):
        return ""
    unit = "observation" if fit.counts.unit == "row" else fit.counts.unit
    size = f"The sample had {apa.count(fit.counts.nobs, unit)}"
    group_moments, labels = dataset.group_moments, dataset.grouping.labels
    if not fit.design.is_one_way or fit.counts.n_groups < len(labels):
        return f"{size}."
    if len(labels) > _MOST_DESCRIBED_GROUPS:
        sizes, sds = _range(group_moments.nobs, 0), _range(group_moments.sds, 2)
        return f"{size}, {sizes} in a group, and SDs of {sds}."
    digits = apa.decimals(group_moments.sds)
    groups = [
        f"{label_text(label)} (n = {n:,.0f}, M = {apa.number(mean, digits)}"
        + ("" if math.isnan(sd) else f", SD = {apa.number(sd, digits)}")
        + ")"
        for label, n, mean, sd in zip(
            labels, group_moments.nobs, group_moments.means, group_moments.sds, strict=True
        )
    ]
    return f"{size}: {apa.series(groups)}."


def _range(values: np.ndarray, digits: int) -> str:
    digits = apa.decimals(values, digits)
    ends = dict.fromkeys(apa.number(end(values), digits) for end in (np.nanmin, np.nanmax))
    return " to ".join(ends)


def _finding(
    fit: Fit, subject: str, test: AnovaResult, term: Hypothesis | None, alpha: float
) -> str:
    if math.isnan(test.pvalue):
        return f"{subject} could not be tested."
    verdict = (
        "statistically significant" if test.pvalue <= alpha else "not statistically significant"
    )
    level = "" if alpha == 0.05 else f" at the {apa.level(alpha)} level"
    figures = filter(None, [figures_of(test), effect_clause(fit, term, alpha)])
    return f"{subject} was {verdict}{level}, {', '.join(figures)}."


def terms_with_effects(fit: Fit) -> pd.DataFrame:
    """Give the type III table, with each term's omega squared and its interval."""
    table, is_whole = anova_table(fit, 3), fit.design.is_one_way
    terms = [None] if is_whole else fit.design.term_hypotheses(3).values()
    effects = np.full((len(table), 3), np.nan)
    for row, term in enumerate(terms):
        if not math.isnan(table["pvalue"].iloc[row]):
            with contextlib.suppress(NotApplicableError):
                effects[row] = effect_sizes(fit, 0.05, term).loc["omega_squared"].iloc[:3]
    if np.isnan(effects).all():
        return table
    table[["omega_squared", "ci_low", "ci_high"]] = effects
    heading = "Partial " * (not is_whole) + MEASURES["omega_squared"]
    notes = [f"The effect size is that of the {fit.of_response.estimation.estimand}s."] * (
        fit.estimation.compares != "mean"
    )
    return described(table, alpha=0.05, headings={"omega_squared": heading}, notes=notes)
