"""Which test to use on repeated measures or several responses, and what to say of the one used.

A hypothesis of rank q looks at r combinations of a group's measurements. A rule in q and r passes
the designs whose groups are plainly large enough, and the others are simulated.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import scipy

from hetanova.arrays import Array, Samples
from hetanova.diagnostic import Diagnostic, Severity, severity_of_size
from hetanova.diagnostics.advice import auto_method
from hetanova.diagnostics.skew import residual_skew_notes, worst_skew
from hetanova.diagnostics.wording import MARGIN, liberal, percent
from hetanova.inference.method import AUTO, Method
from hetanova.inference.wald import Contrast
from hetanova.multivariate.pooled_tests import products
from hetanova.multivariate.vector_methods import ADD_SQUARES, VECTOR_METHODS
from hetanova.multivariate.vector_moments import VectorContrast, VectorMoments, squares, transposed
from hetanova.multivariate.wishart_bootstrap import wishart_roots

# The size of a tiny group, and that of another beside which its few df are overestimated.
_LOPSIDED = {2: 3, 3: 6, 4: 40}
# A simulation goes in blocks of runs. It has at most this many, and draws at most so many numbers.
_RUNS, _MOST_BLOCKS, _BUDGET = 200, 5, 1_600_000
_NEARLY_AS_SMALL = 1.25
_EQUAL = "if the groups have the same variances"
# An average of the scores that varies less than this share of what they do is suspect.
_NEARLY_CENTRED = 0.01
_MORE_SUBJECTS = "The smallest group needs more subjects."
_DROWNED = Diagnostic(
    "drowned",
    "This joint test adds up comparisons whose errors may differ greatly. It can miss a clear "
    "effect within subjects, so its large p-value says little. Test the terms one by one.",
    Severity.CAUTION,
)
_NOISY_GROUP = Diagnostic(
    "low_power",
    "One group varies far more than the others, and in this test its noise can hide a difference "
    "among them. method='auto' weighs each group by its own precision.",
    Severity.CAUTION,
    better=AUTO,
)
_ROUNDED_AVERAGES = Diagnostic(
    "nearly_centred",
    "The subjects' averages hardly vary beside their scores. If the scores were centred within "
    "each subject and then rounded, this tests only the rounding, and means nothing.",
    Severity.CAUTION,
)


def auto_vector_method(
    nobs: Array, contrast: VectorContrast, one_unit: bool, joins_terms: bool = False
) -> tuple[Method, Diagnostic]:
    """Choose the test of one hypothesis from the group sizes, and say what was chosen."""
    if contrast.ranks.max() == 1:
        # Each subject gives one score, as for a term between subjects.
        involved = contrast.ranks > 0
        weights = (contrast.basis * contrast.spans[:, 0]).sum(-1)[:, involved]
        method, note = auto_method(nobs[involved], Contrast(weights, weights))
        if method.takes_contrast:
            return VECTOR_METHODS[method.name], note
        name = "anova_type"
    elif not one_unit:
        is_small = _may_be_liberal("welch", nobs, contrast) or _may_be_liberal(
            "satterthwaite", nobs, contrast
        )
        name = "kenward_roger" if is_small else "welch"
    elif (joins_terms or _mixes_errors(contrast)) and (nobs >= 3 * contrast.ranks).all():
        name = "kenward_roger"
    else:
        name = "anova_type"
    text = f"'auto' chose {name!r} from the design."
    return VECTOR_METHODS[name], Diagnostic("auto", text, method=name)


def vector_test_notes(
    method: Method,
    moments: VectorMoments,
    contrast: VectorContrast,
    pvalue: float,
    one_unit: bool,
    joins_terms: bool = False,
) -> list[Diagnostic]:
    """Say where the test rejects too often, and where it may have missed a clear effect."""
    notes = _size_notes(method, moments, contrast, one_unit, joins_terms)
    if method.name in ADD_SQUARES and pvalue > 0.05 and (joins_terms or _mixes_errors(contrast)):
        notes.append(_DROWNED)
    elif method.name == "anova_type" and pvalue > 0.05 and _one_group_drowns(moments, contrast):
        notes.append(_NOISY_GROUP)
    elif pvalue > 0.05 and not notes:
        notes += _conservative_notes(method, moments.nobs, contrast)
    if one_unit and _is_nearly_centred(moments, contrast):
        notes.append(_ROUNDED_AVERAGES)
    return notes


def subject_skew_notes(values: Array, groups: Array, one_unit: bool) -> list[Diagnostic]:
    """Warn if the measurements, a row for each subject, or their changes are plainly skewed."""
    sizes = np.bincount(groups)
    if (1 / sizes).sum() < 0.002:  # In groups this large, no skew matters.
        return []
    columns = values[np.argsort(groups, kind="stable")].T
    notes = residual_skew_notes(worst_skew(Samples(columns, sizes)), "The responses")
    if notes or not one_unit:
        return notes
    changes = cleared_of_rounding(np.diff(columns, axis=0), columns)
    notes = residual_skew_notes(worst_skew(Samples(changes, sizes)), "The changes within subjects")
    return [Diagnostic(n.code, n, n.severity, **n.figures, within=True) for n in notes]


def cleared_of_rounding(scores: Array, values: Array) -> Array:
    """Zero each row of scores that varies by rounding error alone, whose shape means nothing."""
    return scores * (np.ptp(scores, axis=1) > 1e-12 * np.abs(values).max())[:, None]


def _size_notes(
    method: Method, moments: VectorMoments, contrast: VectorContrast, one_unit: bool, joins: bool
) -> list[Diagnostic]:
    nobs, sizes = moments.nobs, None
    if method.pools:
        sizes = {"if the variances are as observed": _approximate_size(method, moments, contrast)}
    elif not _may_be_liberal(method.name, nobs, contrast):
        return []
    elif method.name != "parametric_bootstrap":
        sizes = _simulated_sizes(method.name, nobs, contrast)
    if sizes is None:
        return [_too_few_subjects(method, nobs, contrast)]
    (when, size), *_ = sizes.items()
    # The first case is the likelier, so it is quoted if it is bad enough to warn of.
    if severity_of_size(size) is not Severity.SEVERE:
        when, size = max(sizes.items(), key=lambda case: case[1])
    if not severity_of_size(size + MARGIN):
        return []
    if _auto_holds(method, nobs, contrast, one_unit, joins):
        return liberal(method.subject, size, when=when, better=AUTO, margin=MARGIN)
    is_joint = bool(not one_unit and contrast.ranks.max() > 1)
    advice = _MORE_SUBJECTS + " Fewer responses help too." * is_joint
    return liberal(method.subject, size, when=when, advice=advice, margin=MARGIN)


def _too_few_subjects(method: Method, nobs: Array, contrast: VectorContrast) -> Diagnostic:
    """Speak of a test that is too slow to simulate. Inverting a nearly singular matrix is grave."""
    is_grave = method.name not in ADD_SQUARES and (nobs < 2 * contrast.ranks).any()
    text = f"{method.subject} can be liberal with so few subjects for so many measurements."
    severity = Severity.SEVERE if is_grave else Severity.CAUTION
    return Diagnostic("liberal", f"{text} {_MORE_SUBJECTS}", severity)


def _conservative_notes(method: Method, nobs: Array, contrast: VectorContrast) -> list[Diagnostic]:
    """Say so where Kenward and Roger's correction overshoots, and takes the power with it."""
    if method.name != "kenward_roger" or not _may_be_liberal(method.name, nobs, contrast):
        return []
    size = (_simulated_sizes(method.name, nobs, contrast) or {}).get(_EQUAL, 0.05)
    if size >= 0.025:
        return []
    text = (
        f"{method.subject} is conservative with this design, and so loses power: at a nominal 5% "
        f"it rejects about {percent(size)} of true hypotheses, {_EQUAL}. {_MORE_SUBJECTS}"
    )
    return [Diagnostic("low_power", text, Severity.CAUTION, size=size)]


def _auto_holds(
    used: Method, nobs: Array, contrast: VectorContrast, one_unit: bool, joins: bool
) -> bool:
    """Tell whether "auto" would run another test, which holds its level and is not drowned."""
    name = auto_vector_method(nobs, contrast, one_unit, joins)[0].name
    adds = name in ADD_SQUARES
    if name == used.name or (adds and (joins or _mixes_errors(contrast))):
        return False
    if (nobs <= (np.minimum(contrast.ranks, 1) if adds else contrast.ranks)).any():
        return False
    if not _may_be_liberal(name, nobs, contrast):
        return True
    sizes = _simulated_sizes(name, nobs, contrast)
    return sizes is not None and not severity_of_size(max(sizes.values()) + MARGIN)


def _one_group_drowns(moments: VectorMoments, contrast: VectorContrast) -> bool:
    """Tell whether the groups' errors differ threefold where "auto" would weigh each by its own."""
    if contrast.ranks.max() > 1 or contrast.rank < 2:
        return False
    variances = squares(contrast.scores(moments).roots)
    is_unequal = variances.max() > 9 * np.median(variances)
    return is_unequal and auto_vector_method(moments.nobs, contrast, True)[0].name == "welch"


def _is_nearly_centred(moments: VectorMoments, contrast: VectorContrast) -> bool:
    """Tell whether a hypothesis looks only at the subjects' averages, and those hardly vary."""
    if contrast.ranks.max() > 1 or np.ptp(contrast.spans, axis=-1).max() > 1e-8:
        return False
    roots = moments.roots
    return bool((roots.mean(-1) ** 2).mean() < _NEARLY_CENTRED**2 * (roots**2).mean())


def _mixes_errors(contrast: VectorContrast) -> bool:
    """Tell whether a hypothesis looks both at the subjects' levels and at changes within them.

    Subjects usually differ far more than their occasions do. In a sum of squares that noise
    drowns the changes.
    """
    return bool((np.abs(contrast.spans[contrast.ranks > 1].sum(-1)) > 1e-8).any())


def _may_be_liberal(name: str, nobs: Array, contrast: VectorContrast) -> bool:
    """Flag a tiny group beside a larger one, or one with fewer subjects than the test wants."""
    nobs, r = nobs[contrast.ranks > 0], contrast.ranks[contrast.ranks > 0]
    if name == "cochran":
        return bool((nobs < 7 * (r + 1) * np.sqrt(contrast.rank)).any())
    if len(r) == 1 and (r[0] == 1 or name not in ("welch", "satterthwaite")):
        return False  # The test is Student's, Hotelling's, or Greenhouse and Geisser's.
    # Fai and Cornelius' df allow for each component's variance, but not for their number.
    wanted = {
        "anova_type": 0,
        "welch": 4 * r,
        "satterthwaite": 2 * (r + 1) * np.sqrt(contrast.rank),
    }.get(name, 3 * r)
    if name != "anova_type" and len(r) > 3:
        wanted = np.maximum(wanted, r * len(r))
    return bool((nobs < wanted).any() or nobs.max() >= _LOPSIDED.get(int(nobs.min()), np.inf))


def _simulated_sizes(name: str, nobs: Array, contrast: VectorContrast) -> dict[str, float] | None:
    """Give the size in each case, the likelier first; None if it would take too long."""
    involved = contrast.ranks > 0
    on_scores = contrast.matrix.swapaxes(0, 1) @ transposed(contrast.spans)
    matrix = np.round(on_scores[involved].swapaxes(0, 1) / np.abs(on_scores).max(), 12)
    return _simulate(name, tuple(nobs[involved].tolist()), matrix.shape, matrix.tobytes())


@lru_cache(maxsize=256)
def _simulate(
    name: str, sizes: tuple[float, ...], shape: tuple[int, int, int], weights: bytes
) -> dict[str, float] | None:
    (q, k, r), nobs = shape, np.array(sizes)
    affordable = _BUDGET // (k * r * max(q, r) * _RUNS)
    if not affordable:
        return None
    contrast = VectorContrast(np.frombuffer(weights).reshape(shape))
    cases = {_EQUAL if k > 1 else "": np.ones(k)}
    if k > 1:
        is_small = nobs <= _NEARLY_AS_SMALL * nobs.min()
        is_small = np.arange(k) == nobs.argmin() if is_small.all() else is_small
        groups = "groups have" if is_small.sum() > 1 else "group has"
        cases[f"if the smallest {groups} twice the others' standard deviations"] = 1.0 + is_small
    found = {}
    for when, sds in cases.items():
        rng, chances = np.random.default_rng(0), np.empty(0)
        for _ in range(min(affordable, _MOST_BLOCKS)):
            chances = np.append(chances, _rejection_chances(name, nobs, sds, contrast, rng))
            size, error = chances.mean(), chances.std() / np.sqrt(len(chances))
            is_plainly_sound = not severity_of_size(size + MARGIN + 2.5 * error)
            if is_plainly_sound or error < size / 15:
                break
        found[when] = float(size)
    return found


@np.errstate(all="ignore")
def _rejection_chances(
    name: str, nobs: Array, sds: Array, contrast: VectorContrast, rng: np.random.Generator
) -> Array:
    """Draw experiments, and give each one's chance of rejecting over all lengths of d = L m.

    The statistic is proportional to d's squared length in its true metric, which is chi-square
    whatever its direction. Integrating that out does the work of three times the runs, or more.
    """
    q, k, r = contrast.basis.shape
    normal, errors = rng.standard_normal((_RUNS, k, r)), (sds / np.sqrt(nobs))[:, None]
    roots = wishart_roots(nobs - 1, r, _RUNS, rng) * (sds / np.sqrt(nobs - 1))[:, None, None]
    test = VECTOR_METHODS[name].test(VectorMoments(nobs, normal * errors, roots), contrast)
    axes = np.linalg.qr((contrast.basis * errors).reshape(q, -1).T)[0]
    lengths = ((normal.reshape(_RUNS, -1) @ axes) ** 2).sum(1)
    if test.df_denom is None:
        critical = scipy.special.chdtri(q, 0.05)
    else:
        critical = scipy.special.fdtri(test.df_num, test.df_denom, 0.95)
    return np.nan_to_num(scipy.special.chdtrc(q, lengths * critical / test.statistic))


def _approximate_size(method: Method, moments: VectorMoments, contrast: VectorContrast) -> float:
    assert contrast.factors is not None
    within, found = contrast.factors[1], products(moments, contrast)
    if method.name in ADD_SQUARES:
        return _pooled_size(moments, contrast, 1.0 if method.name == "classic" else found.epsilon())
    # Pillai's and Wilks' tests work in the coordinates that make the pooled matrix spherical.
    whitening = within.T @ np.linalg.inv(np.linalg.qr(found.error, mode="r")) @ within
    return _pooled_size(moments._replace(roots=moments.roots @ whitening), contrast, 1.0)


def _pooled_size(moments: VectorMoments, contrast: VectorContrast, epsilon: Array | float) -> float:
    """Approximate the size of a pooled F test at 5%, by matching two moments as Box (1954) did."""
    assert contrast.factors is not None
    (between, within), df = contrast.factors, moments.df
    if df.min() < 2:
        return 0.0
    rows = np.linalg.qr(between.T / np.sqrt(moments.nobs)[:, None])[0]
    hat, roots = rows @ rows.T, moments.roots @ within.T
    traces, covariances = squares(roots), (transposed(roots) @ roots).reshape(len(df), -1)
    # tr(S_i S_j) is unbiased unless i = j; there it is corrected by the Wishart moments.
    crossed = covariances @ covariances.T
    own = df * (df * crossed.diagonal() - traces**2) / ((df - 1) * (df + 2))
    own = np.maximum(own, traces**2 / len(within))
    np.fill_diagonal(crossed, own)
    hypothesis, error = hat.diagonal() @ traces, df @ traces
    bias = (hypothesis / len(between)) / (error / df.sum())
    critical = scipy.special.fdtri(contrast.rank * epsilon, len(within) * df.sum() * epsilon, 0.95)
    df_num, df_denom = hypothesis**2 / (hat**2 * crossed).sum(), error**2 / (df @ own)
    return float(scipy.special.fdtrc(df_num, df_denom, critical / bias))
