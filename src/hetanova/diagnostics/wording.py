"""The diagnostics on a test's size and power. Every engine words them here."""

from __future__ import annotations

from collections.abc import Sequence

from hetanova.diagnostic import Diagnostic, Severity, severity_of_size

# A size that is simulated or rests on estimated variances may be this much too low.
MARGIN = 0.007
# A test is nearly blind if it keeps less than the first share of the classic test's power, and
# has next to none below the second.
BLIND, POWERLESS = 0.5, 0.25

EQUAL_VARIANCES = "if the variances are equal"
LIKE_VARIANCES = "if the variances are as these data suggest"
# The cases of `variance_patterns`, in its order.
_PATTERNS = (
    EQUAL_VARIANCES,
    "if the SDs fall from 3 in the smallest group to 1 in the largest",
    "if the smallest group has four times the SD of the rest",
)
NONE_BETTER = "No other test both holds its level and has power with groups this small."
AUTO_IS_CLOSEST = "'auto' takes the one that comes closest."
NEED_VARIANCES = "The tests that do better need a variance in every group."


def percent(rate: float) -> str:
    """Give a simulated rate no more digits than it has."""
    return f"{rate:.0%}" if rate < 0.2 or rate > 0.975 else f"{round(rate * 20) / 20:.0%}"


def liberal(
    subject: str,
    size: float,
    *,
    when: str = "",
    better: str | None = None,
    advice: str = "",
    of: str = "true hypotheses",
    familywise: bool = False,
    margin: float = 0.0,
) -> list[Diagnostic]:
    """Say that a test rejects too often at a nominal 5%, or nothing if it holds its level.

    `when` is the case that was simulated, such as "if the variances are equal". `better` names a
    method that holds its level at this design, and `advice` is any further sentence. A size within
    `margin` of the limit, which allows for the error of simulation, gets a caution too.
    """
    if not severity_of_size(size + margin):
        return []
    errs = f"rejects about {percent(size)} of {of}"
    if familywise:
        errs = f"finds a difference in about {percent(size)} of the studies that have none"
    text = f"{subject} is liberal with this design: at a nominal 5% it {errs}{when and ', '}{when}."
    text = " ".join(filter(None, [text, better and f"{better!r} holds its level better.", advice]))
    severity = max(severity_of_size(size), Severity.CAUTION)
    return [Diagnostic("liberal", text, severity, size=float(size), better=better)]


def may_be_liberal(subject: str, *, better: str | None = None, advice: str = "") -> Diagnostic:
    """Say the same with no rate, of a test that is too slow to simulate."""
    text = f"{subject} is liberal with many designs like this one: it can reject too often."
    text = " ".join(filter(None, [text, better and f"{better!r} holds its level better.", advice]))
    return Diagnostic("liberal", text, Severity.CAUTION, better=better)


def low_power(
    subject: str,
    power: float,
    reference: float,
    *,
    beside: str = "the classic F test",
    better: str | None = None,
    advice: str = "",
    at_most: Severity = Severity.SEVERE,
) -> Diagnostic:
    """Say that a test finds with chance `power` what a pooled one finds with chance `reference`.

    It is severe if the test has next to no power, but a result that found a difference anyway
    sets `at_most` lower.
    """
    is_blind = power < reference * POWERLESS
    text = (
        f"{subject} {'has almost no' if is_blind else 'loses much'} power with this design: "
        f"{EQUAL_VARIANCES}, a difference that {beside} finds in {percent(reference)} of studies "
        f"may be found in only about {percent(power)}."
    )
    named = better and f"{better!r} holds its level and finds more."
    return Diagnostic(
        "low_power",
        " ".join(filter(None, [text, named, advice])),
        min(Severity.SEVERE if is_blind else Severity.CAUTION, at_most),
        power=float(power),
        reference=float(reference),
        better=better,
    )


def chosen(
    name: str,
    default: str,
    default_size: float = 0.05,
    sizes: Sequence[float] = (0.05,),
    better: str = "",
) -> Diagnostic:
    """Say what "auto" chose. `sizes` are that test's at each pattern of variances.

    The last and most extreme alone does not make it severe, or most groups of two would warn.
    """
    size = max(sizes)
    text = f"'auto' chose {name!r} from the group sizes"
    if name != default:
        text += (
            f", at which {default!r} can reject about {percent(default_size)} of true hypotheses"
        )
    text += "."
    severity = min(severity_of_size(size), Severity.CAUTION)
    if severity:
        text += (
            " None of its choices both holds its level at all variances and keeps its power there. "
            f"This one does best on the whole, but it rejects about {percent(size)} "
            f"{_PATTERNS[sizes.index(size)]}."
        )
    if better:
        text += f" {better!r} holds its level better."
    severity = max([severity, *map(severity_of_size, sizes[:-1])])
    return Diagnostic("auto", text, severity, method=name, size=float(size), better=better or None)
