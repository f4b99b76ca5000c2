"""The summary of a fit: its test, its groups, its coefficients and its terms."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from hetanova.arguments import MAX_GROUPS
from hetanova.diagnostic import Diagnostic
from hetanova.errors import NotApplicableError
from hetanova.fits.anova_result import (
    AnovaResult,
    facts_of,
    figures_of,
    insert_multivariate,
    title_of,
)
from hetanova.fits.fit import Fit
from hetanova.inference.estimates import Estimates
from hetanova.postestimation.terms import nested, term_tests, tests_frame
from hetanova.render import apa, formats
from hetanova.render.document import Report
from hetanova.render.sentences import notes_by_subject
from hetanova.report import methodology

if TYPE_CHECKING:
    from statsmodels.iolib import summary2

_MOST_CELLS_WITHOUT_OWN_MEANS = 24
_TERMS = "term (type III)"


class Section(NamedTuple):
    """One table of a summary, or only the notes that say why it is missing."""

    heading: str
    frame: pd.DataFrame | None = None
    notes: Sequence[str] = ()


def contents(fit: Fit, omnibus: AnovaResult, formula: str | None, alpha: float) -> Report:
    """Gather the tables. The terms come last, so that the others keep their places."""
    sections = [_groups(fit, alpha), _coefficients(fit, alpha), _further(fit, omnibus, alpha)]
    facts = {"Formula": formula, **facts_of(omnibus), **methodology.facts(fit)}
    facts["Confidence level"] = 1 - alpha
    notes = [*omnibus.notes, *fit.residual_diagnostics()]
    return _report(fit, facts, [*sections, _terms(fit, omnibus)], notes)


def printed(fit: Fit, omnibus: AnovaResult, formula: str | None) -> str:
    """Give what ``print`` shows: the tests and their notes, without the other tables."""
    facts = {"Formula": formula, **facts_of(omnibus), **methodology.variance_facts(fit)}
    terms = _terms(fit, omnibus)._replace(heading="")
    return _report(fit, facts, [terms], omnibus.notes).summary().as_text()


def notebook_page(fit: Fit, omnibus: AnovaResult, formula: str | None) -> str:
    """Write the summary in HTML with the answer first: the terms or the one test, and notes."""
    report = contents(fit, omnibus, formula, 0.05)
    facts, *tables = report.grids()
    has_terms = bool(report.frames) and report.frames[-1].index.name == _TERMS
    answer = f"Null hypothesis: {omnibus.hypothesis}. {figures_of(omnibus)}."
    parts = [
        formats.html_heading(
            ": ".join(filter(None, [fit.method.title if has_terms else title_of(omnibus), formula]))
        )
    ]
    parts.append(
        formats.as_html(tables.pop(), False) if has_terms else formats.html_paragraph(answer)
    )
    parts += [formats.html_paragraph(f"Note: {note}") for note in report.all_notes()]
    tables.append(facts._replace(title="Overall test and method"))
    return "\n".join([*parts, *(formats.as_html(table, False) for table in tables)])


def as_summary2(report: Report, alpha: float, float_format: str) -> summary2.Summary:
    """Put the coefficients first of the tables, under statsmodels' names."""
    from hetanova.render.statsmodels_summary import SafeSummary2

    names = {"estimate": "Coef.", "se": "Std.Err.", "statistic": "t", "pvalue": "P>|t|"}
    names |= {"ci_low": f"[{alpha / 2}", "ci_high": f"{1 - alpha / 2}]"}
    first = [f[[*names, "df"]].rename(columns=names) for f in report.frames if "estimate" in f]
    page, facts = SafeSummary2(), [column.cells for column in report.grids()[0].columns]
    page.add_title(report.title)
    page.add_df(pd.DataFrame(facts).T, index=False, header=False, align="l")
    for frame in first + [frame for frame in report.frames if "estimate" not in frame]:
        page.add_df(frame, float_format=float_format)
    for note in report.notes:
        page.add_text(note)
    return page


def _report(
    fit: Fit, facts: dict[str, Any], sections: Sequence[Section], notes: Sequence[str]
) -> Report:
    shown = [(heading, frame) for heading, frame, _ in sections if frame is not None]
    told = dict.fromkeys([*notes, *(note for section in sections for note in section.notes)])
    frames, headings = [frame for _, frame in shown], [heading for heading, _ in shown]
    return Report(fit.method.title, facts, frames, list(told), headings)


def _groups(fit: Fit, alpha: float) -> Section:
    """Describe the cells, unless they are many and the model does not tell them apart."""
    grouping, most = fit.design.grouping, max(fit.regression.rank, _MOST_CELLS_WITHOUT_OWN_MEANS)
    if not grouping.factors or len(grouping) > most:
        return Section("")
    table = fit.dataset.stats.describe(alpha=alpha)
    # An error from a cell's own SD would take correlated rows for independent ones.
    return Section("Groups", table[["nobs", "mean", "sd"]] if fit.estimation.clusters else table)


def _coefficients(fit: Fit, alpha: float) -> Section:
    if fit.regression.rank > MAX_GROUPS:
        text = f"Coefficients are left out past {MAX_GROUPS:,} groups."
        return Section("", None, [Diagnostic("coefficients_left_out", text)])
    design, means, notes = fit.design, fit.of_response, []
    table = pd.DataFrame(means.estimates(design.coefficient_rows).columns(alpha, 0), design.names)
    if (table["pvalue"].isna() & table["estimate"].notna()).any():
        text = "A coefficient that rests on a group without variance has no test."
        notes.append(Diagnostic("coefficient_untested", text))
    if (estimand := means.estimation.estimand) != "mean":
        text = f"The coefficients are those of {estimand}s; the groups' means are not."
        notes.append(Diagnostic("coefficients_not_of_means", text))
    elif fit.estimation.compares != "mean":
        text = "The coefficients and their t-tests are of means, "
        text += f"whereas {fit.method.name!r} compares ranks."
        notes.append(Diagnostic("coefficients_not_of_ranks", text))
    return Section("Coefficients", table, notes)


def _further(fit: Fit, omnibus: AnovaResult, alpha: float) -> Section:
    """Give the relative effects of a rank test, or the variances that REML has estimated."""
    if omnibus.estimates is None:
        is_reml = fit.estimation.estimator == "REML"
        return Section("Variances", fit.regression.variances() if is_reml else None)
    # They come from the test, since a fit that was saved without its rows cannot rank them.
    effects = Estimates(*omnibus.estimates[["estimate", "se", "df"]].to_numpy().T)
    table, estimand = (
        pd.DataFrame(effects.columns(alpha), fit.design.grouping.index()),
        fit.estimation.estimand,
    )
    return Section(f"{estimand.capitalize()}s", table.rename(columns={"estimate": estimand}))


def _terms(fit: Fit, omnibus: AnovaResult) -> Section:
    if sum(term.name != "Intercept" for term in fit.design.terms) < 2:
        return Section("")
    try:
        if not fit.estimation.tests_hypotheses:
            raise NotApplicableError(
                f"{fit.method.name!r} compares the cells only, and cannot test single terms."
            )
        tests = {name: test for name, (test, _) in term_tests(fit, 3).items()}
    except NotApplicableError as error:
        text = f"The terms are left out. {error.reason}"
        return Section("", None, [Diagnostic("terms_left_out", text)])
    table = tests_frame(fit, list(tests.values()), pd.Index(tests, name=_TERMS))
    insert_multivariate(table, list(tests.values()))
    nests = nested(fit.design)
    notes = notes_by_subject(
        (apa.term_name(name, nests), test.notes) for name, test in tests.items()
    )
    return Section("Tests of the terms", table.drop(columns="note"), notes)
