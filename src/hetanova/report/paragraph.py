"""The paragraph and the table on a fit for a paper's results section."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hetanova.arguments import check_fraction
from hetanova.design.hypothesis import Hypothesis
from hetanova.diagnostic import Diagnostic
from hetanova.fits.anova_result import AnovaResult, figures_of, insert_multivariate, title_of
from hetanova.fits.fit import Fit
from hetanova.postestimation.effect_size import reported_effects
from hetanova.postestimation.terms import nested, term_tests, tests_frame
from hetanova.render import apa
from hetanova.render.sentences import effect_name, finding, notes_by_subject
from hetanova.render.table import described
from hetanova.report import methodology
from hetanova.report.sample import sample_sentences


class ReportedEffect(NamedTuple):
    """A share of variance, under the name that is printed."""

    name: str
    estimate: float
    low: float
    high: float


def report(fit: Fit, omnibus: AnovaResult, typ: int, alpha: float, with_notes: bool) -> str:
    """Tell the test and why it was used, the sample, and each term with its effect size."""
    check_fraction("alpha", alpha)
    design, nests = fit.design, nested(fit.design)
    sentences = [methodology.opening(fit, omnibus), *sample_sentences(fit)]
    if design.is_one_way or not fit.estimation.tests_hypotheses:
        subject = f"The difference {methodology.among(fit)} the {fit.estimation.compares}s"
        text, notes = _finding(subject, omnibus, _effects(fit, omnibus, None, alpha), alpha)
        sentences.append(text)
    else:
        hypotheses, by_term = design.term_hypotheses(typ), {}
        sentences += [f"The tests are of type {'I' * typ}."] * (len(hypotheses) > 1)
        tests = {name: test for name, (test, _) in term_tests(fit, typ).items()}
        # Under "auto", each term has the test that suits it.
        titles = {name: title_of(test) for name, test in tests.items() if not np.isnan(test.pvalue)}
        for name, test in tests.items():
            subject = f"The {effect_name(name, nests)}"
            if name in titles and len({*titles.values()}) > 1:
                subject += f" ({titles[name]})"
            text, own = _finding(subject, test, _effects(fit, test, hypotheses[name], alpha), alpha)
            sentences.append(text)
            by_term[apa.term_name(name, nests)] = own
        notes = notes_by_subject(by_term.items())
    return apa.paragraph(
        *sentences, notes=[*notes, *fit.residual_diagnostics()] if with_notes else ()
    )


def _effects(
    fit: Fit, test: AnovaResult, term: Hypothesis | None, alpha: float
) -> list[ReportedEffect]:
    effects = [] if math.isnan(test.pvalue) else reported_effects(fit, term, alpha)
    return [ReportedEffect(*effect) for effect in effects]


def _finding(
    subject: str, test: AnovaResult, effects: Sequence[ReportedEffect], alpha: float
) -> tuple[str, list[str]]:
    """Give the verdict with its figures, and the notes. An interval that belies it stands apart."""
    clauses, apart, notes = [figures_of(test)], [], list(test.notes)
    for effect in effects:
        name, estimate, low, high = effect
        if disagreement := _disagreement(test, effect, alpha):
            notes, low = notes + disagreement, math.nan
        elif low < apa.LEAST_SHARE and test.pvalue <= alpha:
            apart.append(f"{name}: {apa.interval(low, high, alpha, bounded=True)}")
            low = math.nan
        clauses.append(f"{name} = {apa.estimate(estimate, low, high, alpha, bounded=True)}")
    sequel = f" Its size is uncertain, and may be slight ({'; '.join(apart)})." * bool(apart)
    return finding(subject, test.pvalue, alpha, *clauses) + sequel, notes


def _disagreement(test: AnovaResult, effect: ReportedEffect, alpha: float) -> list[Diagnostic]:
    """Say why an interval is left out that excludes zero where the test finds nothing."""
    if not (test.pvalue > alpha and effect.low > 0):
        return []
    text = (
        f"The interval of {effect.name} is left out. It rests on another approximation than the "
        "test, and excludes zero although the test is not significant. Go by the test."
    )
    return [Diagnostic("interval_disagrees", text, low=float(effect.low), high=float(effect.high))]


def terms_with_effects(fit: Fit, omnibus: AnovaResult) -> pd.DataFrame:
    """Give the type III table, with each term's effect sizes and their intervals."""
    design, columns = fit.design, dict[str, np.ndarray]()
    tests = {design.terms[-1].name: omnibus}
    if not design.is_one_way:
        tests = {name: test for name, (test, _) in term_tests(fit, 3).items()}
    hypotheses, noted = {} if design.is_one_way else design.term_hypotheses(3), []
    for row, (name, test) in enumerate(tests.items()):
        notes = test.notes
        for effect in _effects(fit, test, hypotheses.get(name), 0.05):
            cells = columns.setdefault(effect.name, np.full((len(tests), 3), np.nan))
            disagreement = _disagreement(test, effect, 0.05)
            cells[row] = (effect.estimate, np.nan, np.nan) if disagreement else effect[1:]
            notes = (*notes, *disagreement)
        noted.append(replace(test, notes=notes))
    table, headings = tests_frame(fit, noted, pd.Index(tests, name="term")), {}
    insert_multivariate(table, noted)
    for place, (name, cells) in enumerate(columns.items()):
        stem = f"effect{place}_squared"
        table[[stem, f"{stem}_low", f"{stem}_high"]] = cells
        headings[stem] = apa.capitalized(name) if name[0].isascii() else name
        headings[f"{stem}_low"] = "95% CI"
    typ = None if design.is_one_way else 3
    model = methodology.variance_model(fit)
    told = [*([f"It rests on {model}."] if model else []), *fit.residual_diagnostics()]
    return described(table, headings=headings, typ=typ, nested=nested(design), notes=told)
