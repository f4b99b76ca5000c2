"""The summary of a fit: its test, its groups, its coefficients and its terms."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from hetanova.arguments import MAX_GROUPS
from hetanova.errors import NotApplicableError
from hetanova.fits.anova_result import AnovaResult, facts_of
from hetanova.fits.fit import Fit
from hetanova.inference.estimates import Estimates
from hetanova.postestimation.terms import term_tests, tests_frame
from hetanova.render import apa
from hetanova.render.document import Report
from hetanova.report import method

if TYPE_CHECKING:
    from statsmodels.iolib import summary2

_MOST_CELLS_WITHOUT_OWN_MEANS = 24
_TERMS = "term (type III)"


def contents(fit: Fit, omnibus: AnovaResult, formula: str | None, alpha: float) -> Report:
    """Gather the tables. The terms come last, so that the others keep their places."""
    frames, notes = _groups(fit, alpha), [*omnibus.notes, *fit.residual_diagnostics()]
    variances = [fit.regression.variances()] if fit.estimation.estimator == "REML" else []
    further: tuple[list[pd.DataFrame], list[str]] = variances, []
    if omnibus.estimates is not None:
        # They come from the test, since a fit that was saved without its rows cannot rank them.
        effects = Estimates(*omnibus.estimates[["estimate", "se", "df"]].to_numpy().T).columns(
            alpha
        )
        table = pd.DataFrame(effects, fit.design.grouping.index())
        further = [table.rename(columns={"estimate": fit.estimation.estimand})], []
    for part in (_coefficients(fit, alpha), further, _terms(fit, omnibus)):
        frames, notes = frames + part[0], notes + part[1]
    facts = {
        "Formula": formula,
        **facts_of(omnibus),
        **method.facts(fit),
        "Confidence level": 1 - alpha,
    }
    return Report(fit.method.title, facts, frames, list(dict.fromkeys(notes)))


def _groups(fit: Fit, alpha: float) -> list[pd.DataFrame]:
    """Describe the cells, unless they are many and the model does not tell them apart."""
    grouping = fit.design.grouping
    is_wanted = grouping.factors and len(grouping) <= max(
        fit.regression.rank, _MOST_CELLS_WITHOUT_OWN_MEANS
    )
    return [fit.dataset.stats.describe(alpha=alpha)] if is_wanted else []


def _coefficients(fit: Fit, alpha: float) -> tuple[list[pd.DataFrame], list[str]]:
    if fit.regression.rank > MAX_GROUPS:
        return [], [f"Coefficients are left out past {MAX_GROUPS:,} groups."]
    design, means, notes = fit.design, fit.of_response, []
    table = pd.DataFrame(means.estimates(design.coefficient_rows).columns(alpha, 0), design.names)
    if (table["pvalue"].isna() & table["estimate"].notna()).any():
        notes.append("A coefficient that rests on a group without variance has no test.")
    if means.estimation.estimand != "mean":
        notes.append(
            f"The coefficients are those of {means.estimation.estimand}s; the groups' means are "
            "not."
        )
    elif fit.estimation.compares != "mean":
        notes.append(
            f"The coefficients and their t-tests are of means, whereas {fit.method.name!r} "
            "compares ranks."
        )
    return [table], notes


def _terms(fit: Fit, omnibus: AnovaResult) -> tuple[list[pd.DataFrame], list[str]]:
    if sum(term.name != "Intercept" for term in fit.design.terms) < 2:
        return [], []
    if not fit.estimation.tests_hypotheses:
        return [], [f"{fit.method.name!r} compares the cells only, and cannot test single terms."]
    try:
        tests = {name: test for name, (test, _) in term_tests(fit, 3).items()}
    except NotApplicableError as error:
        return [], [f"The terms are left out. {error.reason}"]
    table = tests_frame(fit, list(tests.values()), pd.Index(tests, name=_TERMS))
    return [table.drop(columns="note")], notes_by_term(tests, omnibus.notes)


def notes_by_term(tests: dict[str, AnovaResult], told: tuple[str, ...] | list[str]) -> list[str]:
    """Give each of the terms' notes once, with the terms that it is about."""
    owners: dict[str, list[str]] = {}
    for name, test in tests.items():
        for note in test.notes:
            owners.setdefault(note, []).append(apa.term_name(name))
    is_general = {note: len(names) == len(tests) for note, names in owners.items()}
    return [
        note if is_general[note] else f"For {apa.series(names)}: {note}"
        for note, names in owners.items()
        if not (is_general[note] and note in told)
    ]


def as_summary2(report: Report, alpha: float, float_format: str) -> summary2.Summary:
    """Put the coefficients first of the tables, under statsmodels' names."""
    from hetanova.render.summaries import SafeSummary2

    names = {"estimate": "Coef.", "se": "Std.Err.", "statistic": "t", "pvalue": "P>|t|"}
    names |= {"ci_low": f"[{alpha / 2}", "ci_high": f"{1 - alpha / 2}]"}
    first = [f[[*names, "df"]].rename(columns=names) for f in report.frames if "estimate" in f]
    rest = [frame for frame in report.frames if "estimate" not in frame]
    return SafeSummary2(report._replace(frames=first + rest), float_format)


def printed(fit: Fit, omnibus: AnovaResult, formula: str | None) -> str:
    """Give what ``print`` shows: the tests and their notes, without the other tables."""
    frames, notes = _terms(fit, omnibus)
    facts = {"Formula": formula, **facts_of(omnibus)}
    notes = list(dict.fromkeys([*omnibus.notes, *notes]))
    return Report(fit.method.title, facts, frames, notes).summary().as_text()
