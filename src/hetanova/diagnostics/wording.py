"""The diagnostics on a test's size and power. Every engine words them here."""

from __future__ import annotations

from hetanova.diagnostic import Diagnostic, Severity, severity_of_size

# A test is nearly blind if it keeps less than this share of the classic test's power.
BLIND = 0.5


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
    margin: float = 0.0,
) -> list[Diagnostic]:
    """Say that a test rejects too often at a nominal 5%, or nothing if it holds its level.

    `when` is the case that was simulated, such as "if the variances are equal". `better` names a
    method that holds its level at this design, and `advice` is any further sentence. A size within
    `margin` of the limit, which allows for the error of simulation, gets a caution too.
    """
    if not severity_of_size(size + margin):
        return []
    text = (
        f"{subject} is liberal with this design: at a nominal 5% it rejects about {percent(size)} "
        f"of {of}{' ' * bool(when)}{when}."
    )
    text = " ".join(filter(None, [text, better and f"{better!r} holds its level better.", advice]))
    severity = max(severity_of_size(size), Severity.CAUTION)
    return [Diagnostic("liberal", text, severity, size=float(size), better=better)]


def low_power(
    subject: str,
    power: float,
    reference: float,
    *,
    beside: str = "the classic F test",
    better: str | None = None,
    advice: str = "",
) -> Diagnostic:
    """Say that a test finds with chance `power` what a pooled one finds with chance `reference`.

    It is severe if the test has next to no power.
    """
    is_blind = power < reference / 4
    text = (
        f"{subject} has {'almost no' if is_blind else 'little'} power with this design, so a large "
        f"p-value says little: if the variances are equal, it finds in about {percent(power)} of "
        f"studies a difference that {beside} finds in {percent(reference)}."
    )
    named = better and f"{better!r} holds its level and finds more."
    return Diagnostic(
        "low_power",
        " ".join(filter(None, [text, named, advice])),
        Severity.SEVERE if is_blind else Severity.CAUTION,
        power=float(power),
        reference=float(reference),
        better=better,
    )


def chosen(name: str, default: str, size: float | None) -> Diagnostic:
    """Say what "auto" chose, and the `size` of the `default` if it was passed over."""
    text = f"'auto' chose {name!r} from the group sizes"
    if name != default and size is not None:
        text += f", because {default!r} can reject about {percent(size)} of true hypotheses there"
    return Diagnostic("auto", f"{text}.", method=name)
