"""The populations of a planned or imagined study, and experiments drawn from them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from hetanova.arrays import Array, GroupMoments, Samples
from hetanova.errors import HetanovaError
from hetanova.inference.method import Method
from hetanova.simulation.shapes import Shape

_MOST_QUICK_GROUPS = 500


@dataclass(frozen=True)
class Population:
    """Group sizes, and true means and variances in units of `unit`.

    `scatter` is the standard deviation of further effects, drawn anew for each experiment.
    """

    nobs: Array
    means: Array
    variances: Array
    unit: float = 1.0
    shape: Shape | None = None
    scatter: float = 0.0

    @property
    def n_rows(self) -> int:
        """The number of rows in one experiment."""
        return int(self.nobs.sum())

    @property
    def width(self) -> int:
        """How many values `draw` makes for one experiment."""
        return len(self.nobs) if self.shape is None else self.n_rows

    def quick_methods(self, methods: Iterable[Method]) -> list[Method]:
        """Keep the methods for which 10,000 experiments take no more than a few seconds."""
        n_groups = len(self.nobs)
        if n_groups > _MOST_QUICK_GROUPS:
            raise HetanovaError(
                f"Simulating every test is slow past {_MOST_QUICK_GROUPS} groups, and there are "
                f"{n_groups:,}. Name the tests that you want in methods=."
            )

        def is_quick(method: Method) -> bool:
            if method.needs_rows and method.batch:
                return self.n_rows <= 100 and n_groups <= 10
            if method.needs_rows:
                return (
                    self.n_rows <= 1000
                    and self.n_rows * n_groups ** (method.memory_power - 1) <= 5000
                )
            return n_groups <= 30 or (method.batch is None and method.memory_power == 1)

        return list(filter(is_quick, methods))

    def draw(
        self, n_runs: int, stream: Callable[[str], np.random.Generator]
    ) -> tuple[GroupMoments, Samples | None]:
        """Draw experiments: normal ones as summary statistics alone."""
        size, sds = (n_runs, len(self.nobs)), np.sqrt(self.variances)
        centres = self.means
        if self.scatter:
            centres = centres + self.scatter * stream("effects").standard_normal(size)
        layout = Samples(np.empty(0), self.nobs.astype(int))
        if self.shape is not None:
            with np.errstate(over="ignore", under="ignore"):
                variances = layout.spread(self.variances) * self.unit * self.unit
            values = self.shape(stream("rows"), (n_runs, self.n_rows), variances)
            samples = layout._replace(values=layout.spread(centres) + layout.spread(sds) * values)
            return samples.group_moments(), samples

        means = centres + sds / np.sqrt(self.nobs) * stream("means").standard_normal(size)
        df = self.nobs - 1
        variances = self.variances * stream("variances").chisquare(df, size) / df
        return GroupMoments(
            np.broadcast_to(self.nobs, size), means, np.zeros(size), variances
        ), None


def normal_rows(group_moments: GroupMoments, rng: np.random.Generator) -> Samples:
    """Draw normal rows that have these moments: any normal sample, shifted and stretched."""
    sizes = group_moments.nobs[0].astype(int)
    noise = Samples(rng.standard_normal((len(group_moments.nobs), sizes.sum())), sizes)
    own = noise.group_moments()
    stretch = np.sqrt(group_moments.variances / own.variances)
    shift = group_moments.means - own.means * stretch
    return Samples(noise.values * noise.spread(stretch) + noise.spread(shift), sizes)
