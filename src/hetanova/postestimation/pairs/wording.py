"""The words for a family of comparisons, which its report, table, summary and figure share."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from hetanova.arrays import Array
from hetanova.render import apa
from hetanova.render.grid import label_text

# A family of up to _FEW pairs is spelt out in full; of a larger one, only pairs that differ.
_FEW, _MOST_SPELT_OUT, _MOST_LISTED = 6, 15, 5
_DIFFERENCE = "significant difference"


@dataclass(frozen=True, kw_only=True)
class Wording:
    """`estimand` is None in a file of format 1. `factors` are the strata, then those compared."""

    frame: pd.DataFrame
    title: str
    estimand: str | None
    response: Any
    factors: list[Any]
    alpha: float
    adjust: str | None
    control: Any
    alternative: str
    ratio: bool
    geometric: bool
    covariate: Any

    @property
    def label_columns(self) -> list[Any]:
        """The columns that name a pair."""
        columns = self.frame.columns.tolist()
        return columns[: columns.index("group2") + 1]

    @property
    def strata(self) -> list[Any]:
        """The factors within whose levels the groups were compared."""
        return self.factors[: len(self.label_columns) - 2]

    @property
    def noun(self) -> str:
        """What each group has one of, such as "trimmed mean"."""
        noun = self.estimand or "mean"
        if self.ratio and self.geometric and "geometric" not in noun:
            return noun.replace("mean", "geometric mean")
        return noun

    @property
    def measure(self) -> str:
        """The response, on the scale of the estimates; for slopes, "y on x"."""
        name = (apa.without_log if self.ratio else apa.variable_name)(self.response)
        return name if self.covariate is None else f"{name} on {apa.variable_name(self.covariate)}"

    @property
    def is_single(self) -> bool:
        """Whether each family is one pair, which needs no adjustment."""
        by = self.label_columns[:-2]
        return not self.frame.duplicated(by).any() if by else len(self.frame) == 1

    @property
    def caveats(self) -> list[str]:
        """What the file does not tell."""
        doubt = "The saved result does not record whether its means were trimmed."
        return [] if self.estimand else [doubt]

    @property
    def heading(self) -> str:
        """The title, with what is compared unless that is plain means."""
        is_told = self.noun == "mean" or self.noun in self.title
        return self.title if is_told else f"{self.title} of {self.noun}s"

    @property
    def quantity(self) -> str:
        """What each estimate is: "Difference in mean yield"."""
        link = " " if self.noun.endswith("mean") else " of "
        return f"{'Ratio of' if self.ratio else 'Difference in'} {self.noun}{link}{self.measure}"

    @property
    def is_familywise(self) -> bool:
        """Whether alpha bounds the chance of any false finding in the family."""
        return not (self.is_single or self.adjust == "none" or str(self.adjust).startswith("fdr"))

    @property
    def error_rate(self) -> str:
        """What alpha is: "family-wise alpha of .05"."""
        if self.is_single:
            return f"significance level of {apa.level(self.alpha)}"
        if self.is_familywise:
            return f"family-wise alpha of {apa.level(self.alpha)}"
        kind = "per-comparison alpha" if self.adjust == "none" else "false discovery rate"
        return f"{kind} of {apa.level(self.alpha)}"

    @property
    def procedure(self) -> str:
        """The heading and the error rate."""
        return f"{self.heading}, at a {self.error_rate}"

    @property
    def interval_kind(self) -> str:
        """What the intervals are."""
        sided = "" if self.alternative == "two-sided" else "one-sided "
        is_plain = self.adjust == "none" or self.is_single
        adjusted = "" if is_plain else ", adjusted for the number of pairs"
        return f"{sided}{'Fieller ' * (not self.geometric)}confidence intervals{adjusted}"

    @property
    def adjustment(self) -> str:
        """The sentence on how the figures allow for the number of pairs."""
        if self.is_single:
            return ""
        if self.adjust is None:
            return "The p-values and intervals are adjusted for the number of pairs."
        return apa.adjustment(self.adjust)

    @property
    def letter_key(self) -> str:
        """The sentence on what the letters mean."""
        strata = apa.series(map(str, self.strata))
        within = f"Within each level of {strata}, groups" if strata else "Groups"
        return f"{within} that share a letter were not found to differ ({self.procedure})."

    @property
    def intervals(self) -> str:
        """The sentence on how the limits of a ratio of means were found."""
        return "" if self.geometric else "The intervals of the ratios are Fieller's."

    @property
    def sidedness(self) -> str:
        """The sentence on a one-sided alternative."""
        if self.alternative == "two-sided":
            return ""
        side = "above" if self.alternative == "greater" else "below"
        return f"The tests are one-sided, for a {self.noun} {side} that of the control."

    def sentences(self) -> list[str]:
        """Say which pairs differ, which were not found to, and which were not tested."""
        untested = self.frame["reject"].isna().to_numpy()
        reject = self.frame["reject"].fillna(False).to_numpy(bool)
        found, others = self.frame[reject], self.frame[~reject & ~untested]
        sentences = [self._opening(len(found), len(found) + len(others)), self.sidedness]
        sentences += [self.adjustment if self.adjust else "", self.intervals]

        clearest = found.loc[found["pvalue"].nsmallest(_MOST_SPELT_OUT).index.sort_values()]
        if len(clearest) < len(found):
            sentences.append(f"The {len(clearest)} with the smallest p-values follow.")
        for row in clearest.to_dict("records"):
            side = "higher" if row["statistic"] > 0 else "lower"
            first, second = self._name(row["group1"]), self._name(row["group2"])
            claim = f"the {self.noun} was {side} for {second} than for {first}"
            sentences.append(self._sentence(row, claim))
        if len(self.frame) <= _FEW:
            for row in others.to_dict("records"):
                first, second = self._name(row["group1"]), self._name(row["group2"])
                claim = (
                    f"the {self.noun} was not significantly {self._side} for {second} than for"
                    if self._side
                    else f"the {self.noun} for {second} did not differ significantly from that for"
                ) + f" {first}"
                sentences.append(self._sentence(row, claim))
        elif len(others):
            least = apa.p_number(others["pvalue"].min())
            which = "Among the rest, the" if len(found) else "The"
            sentences.append(f"{which} smallest p-value was {least}.")
        if untested.any():
            sentences.append(f"{self.pair_list(untested)} could not be tested.")
        return sentences

    def pair_list(self, chosen: Array) -> str:
        """Name the first few of some pairs, as the subject of a sentence."""
        names = [
            f"{self._name(row['group1'])} versus {self._name(row['group2'])}"
            + (f" ({self._where(row)})" if self.strata else "")
            for row in self.frame[chosen].head(_MOST_LISTED).to_dict("records")
        ]
        rest = int(chosen.sum()) - len(names)
        plural = "s" * (len(names) > 1)
        return f"The pair{plural} {apa.series(names + [f'{rest:,} more'] * (rest > 0))}"

    def _opening(self, n_found: int, n_tested: int) -> str:
        subject = self.title.removesuffix(f" of {self.noun}s")
        scope = f" within each level of {apa.series(map(str, self.strata))}" if self.strata else ""
        if self.control is not None:
            scope += f", each against {self._name(self.control)}"
        opening = f"{subject} of the {self.noun} of {self.measure}{scope}, at a {self.error_rate},"
        if not n_tested:
            return f"{opening} could not be made."
        finding = f"significantly {self._side} {self.noun}" if self._side else _DIFFERENCE
        share = "any" if not n_found else "each" if n_found == n_tested else f"{n_found:,}"
        where = f" in {share} of the {n_tested:,} pairs" if n_tested > 1 else ""
        return f"{opening} found {'a' if n_found else 'no'} {finding}{where}."

    @property
    def _side(self) -> str:
        return {"greater": "higher", "less": "lower"}.get(self.alternative, "")

    def _sentence(self, row: Mapping[str, Any], claim: str) -> str:
        opening = f"With {self._where(row)}, {claim}" if self.strata else apa.capitalized(claim)
        kind = "ratio" if self.ratio else "difference"
        d_z = row.get("d_z", math.nan)
        effect = "" if math.isnan(d_z) else f", d_z = {apa.number(d_z)}"
        return f"{opening}, {kind} = {apa.row_figures(row, self.alpha)}{effect}."

    def _where(self, row: Mapping[str, Any]) -> str:
        within = zip(self.strata, self.label_columns, strict=False)
        return apa.series(f"{factor} = {label_text(row[column])}" for factor, column in within)

    def _name(self, label: Any) -> str:
        return apa.group_name(label, self.factors[-1])
