"""Testing a batch of responses, each with missing values of its own."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hetanova.arguments import generator, listing
from hetanova.arrays import Array, GroupMoments, Samples
from hetanova.diagnostic import Diagnostic
from hetanova.diagnostics.advice import auto_batches, batch_notes
from hetanova.effects.shares import omega_squared
from hetanova.fits.anova_result import TEST_COLUMNS
from hetanova.inference import thin_groups
from hetanova.inference.method import AUTO, Method
from hetanova.inference.moderation import unlike_sizes
from hetanova.inference.outcome import Outcome
from hetanova.inference.resampling.options import Effort, Schedule
from hetanova.oneway.batch import run_batch
from hetanova.screening.threshold import Designs

# Up to this many simulated tests are each run as they would be alone.
_FEW_TESTS = 32
_SHARED_RTOL, _SHARED_DRAWS = 0.05, 99_999


class Screener:
    """Fills the columns of a table with one row per test."""

    def __init__(self, method: Method, options: Mapping[str, Any], n_tests: int) -> None:
        self.method, self.options, self.alone = method, options, n_tests <= _FEW_TESTS
        self.columns = {name: np.full(n_tests, np.nan) for name in (*TEST_COLUMNS, "omega_squared")}
        self.columns |= {name: np.zeros(n_tests, int) for name in ("nobs", "n_groups", "n_dropped")}
        self.columns["note"] = np.full(n_tests, "", object)
        if method.name == AUTO:
            self.columns["method"] = np.full(n_tests, "", object)
        self.designs = Designs()
        self.diagnostics: list[Diagnostic] = []
        self.counts: Counter[str] = Counter()  # how many responses each test was used on
        if method.batch:
            self.rng = generator(options.get("rng"))
            self.effort = Effort.of(**{k: v for k, v in options.items() if k != "rng"})

    def test(
        self, samples: Samples, labels: Sequence[Any], n_rows: int, places: Array, bar: Any
    ) -> None:
        """Test the responses of one stratum, and put the results at `places`."""
        if not labels:
            self.columns["n_dropped"][places] = n_rows
            self.note(places, "Fewer than two groups have data.")
            bar.update(len(places))
            return
        group_moments = thin_groups.without_rounding_error(samples.group_moments())
        nobs = group_moments.nobs.sum(1)
        self.columns["nobs"][places], self.columns["n_dropped"][places] = nobs, n_rows - nobs
        self.columns["n_groups"][places] = (group_moments.nobs > 0).sum(1)
        finite = np.isfinite(group_moments.offsets + group_moments.variances).all(1)
        self.note(places[~finite], "It holds infinite values.")
        bar.update(int((~finite).sum()))

        # Shared draws need equal group sizes; a formula needs only the same groups.
        patterns = group_moments.nobs if self.method.batch else group_moments.nobs > 0
        for cases in _alike(patterns, finite):
            present = group_moments.nobs[cases][0] > 0
            if not present.all():
                empty = listing(labels[group] for group in np.flatnonzero(~present).tolist())
                self.note(places[cases], f"Left out, because every response is missing: {empty}.")
            if present.sum() < 2:
                self.note(places[cases], "Fewer than two groups have data.")
            else:
                rows = None
                if self.method.needs_rows:
                    rows = _rows_of(samples, cases, present, compact=self.method.batch is not None)
                kept = [label for label, has_data in zip(labels, present, strict=True) if has_data]
                alike = group_moments.select(cases).subset(present)
                if self.method.name == AUTO:
                    self._test_automatically(alike, kept, places[cases])
                else:
                    self._test_alike(self.method, alike, rows, kept, places[cases])
            bar.update(len(places[cases]))

    def _test_automatically(
        self, moments: GroupMoments, labels: Sequence[Any], places: Array
    ) -> None:
        for method, choice, cases in auto_batches(moments.nobs):
            self.columns["method"][places[cases]] = method.name
            self.note(places[cases], choice)
            # As in a fit, "auto" asks of the data what Welch's test does.
            strict = replace(method, needs=self.method.needs)
            self._test_alike(strict, moments.select(cases), None, labels, places[cases])

    def _test_alike(
        self,
        method: Method,
        ordinary: GroupMoments,
        rows: Samples | None,
        labels: Sequence[Any],
        places: Array,
    ) -> None:
        self.counts[method.name] += len(places)
        group_moments = method.group_moments(ordinary, rows, self.options)
        if method.batch:
            self._simulate(group_moments, rows, places)
        else:
            self._record(run_batch(method, group_moments, rows, self.options), places)

        pvalues = self.columns["pvalue"][places]
        failed = np.isnan(pvalues)
        effects = omega_squared(ordinary.nobs, group_moments, method.pools)
        self.columns["omega_squared"][places] = np.where(failed, np.nan, effects)
        self.designs.add(ordinary, ~failed)
        if not group_moments.variances.all():
            group_moments = self._note_thin(method, group_moments, labels, places, ~failed)
        whole = ordinary.nobs if method.summarize else None
        nobs, variances = group_moments.nobs, group_moments.variances
        for note, applies in batch_notes(method, nobs, variances, pvalues, whole):
            self.note(places[applies], note)
        if method.moderates:
            note, applies = unlike_sizes(ordinary.nobs)
            self.note(places[applies & ~failed], note)
        for note in method.standing_notes:
            self.note(places[~failed], note)
        for case in np.flatnonzero(failed):
            one = group_moments.select(case)
            if not method.needs.met(one):
                self.note(places[[case]], method.obstacle(one, labels))
            elif self.method.name == AUTO or not self.columns["note"][places[case]]:
                self.note(places[[case]], method.failure([]))

    def _note_thin(
        self,
        method: Method,
        moments: GroupMoments,
        labels: Sequence[Any],
        places: Array,
        ran: Array,
    ) -> GroupMoments:
        """Say which constant groups borrowed or were exact, and give the tested moments."""
        is_apt = not (method.pools or method.needs_rows)
        exact = thin_groups.exact_groups(moments) & is_apt
        borrowers = method.borrowers(moments, exact)
        for word, marked in (
            (thin_groups.borrowing_note, borrowers),
            (thin_groups.exact_note, exact),
        ):
            for cases in _alike(marked, ran & marked.any(1)):
                names = listing(
                    labels[group] for group in np.flatnonzero(marked[cases][0]).tolist()
                )
                self.note(places[cases], word(names))
        return method.tested(moments, exact)

    def _simulate(self, group_moments: GroupMoments, rows: Samples | None, places: Array) -> None:
        """Count exceedances on shared draws, then refine the p-values too small for counting."""
        method, effort = self.method, self.effort
        options = self.options
        unsettled = method.needs.met(group_moments)
        if not self.alone:
            rtol = effort.rtol or _SHARED_RTOL
            outcome = run_batch(method, group_moments, rows, {}, (self.rng, self._schedule(rtol)))
            self._record(outcome, places)
            if method.on_samples or effort.n_resamples or outcome.mc_stderr is None:
                return
            unsettled = outcome.mc_stderr > 1.01 * rtol * outcome.pvalue
            options = {**options, "rng": self.rng, "rtol": rtol}
        for case in np.flatnonzero(unsettled):
            if rows is None:
                single = method.test(group_moments.select(case).standardized()[0], **options)
            else:
                single = method.test(Samples(rows.values[case], rows.sizes), **options)
            self._record(single, places[[case]])

    def _schedule(self, rtol: float) -> Schedule:
        if self.effort.n_resamples:
            return Schedule.fixed(self.effort.n_resamples)
        precise = Schedule.until_precise(self.effort.max_resamples or _SHARED_DRAWS, rtol)
        if self.method.on_samples:
            return precise

        def settled(counts: Array, drawn: int) -> Array:
            """Also give up early on a count that could not get there."""
            hopeless = (counts + 3) / drawn * precise.most * rtol**2 < 0.7
            return precise.settled(counts, drawn) | hopeless

        return Schedule(precise.most, settled)

    def _record(self, outcome: Outcome, places: Array) -> None:
        for name in TEST_COLUMNS:
            if getattr(outcome, name) is not None:
                self.columns[name][places] = getattr(outcome, name)
        for note, applies in outcome.notes:
            self.note(places[np.broadcast_to(applies, places.shape)], note)

    def note(self, places: Array, text: str) -> None:
        """Add a sentence to some rows. Rows with the same notes share one string."""
        if isinstance(text, Diagnostic) and len(places):
            self.diagnostics.append(text)
        earlier = self.columns["note"][places].tolist()
        joined = {start: f"{start} {text}".strip() for start in set(earlier)}
        self.columns["note"][places] = np.array([joined[start] for start in earlier], object)


def _alike(patterns: Array, wanted: Array) -> Iterator[Any]:
    """Split the wanted data sets by pattern."""
    if wanted.all() and (patterns == patterns[0]).all():
        yield slice(None)
    elif wanted.any():
        codes = np.unique(patterns[wanted], axis=0, return_inverse=True)[1].ravel()
        order = np.argsort(codes, kind="stable")
        yield from np.split(
            np.flatnonzero(wanted)[order], np.flatnonzero(np.diff(codes[order])) + 1
        )


def _rows_of(samples: Samples, cases: Any, present: Array, compact: bool) -> Samples:
    """Take some data sets' rows; `compact` squeezes out the missing values too."""
    values = samples.values[cases][:, samples.spread(present)]
    rows = Samples(values, samples.sizes[present])
    if not compact:
        return rows
    kept = ~np.isnan(values)
    return Samples(values[kept].reshape(len(values), -1), rows.sums(kept[0]).astype(int))
