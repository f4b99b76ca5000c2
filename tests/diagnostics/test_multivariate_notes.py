"""What repeated measures and MANOVA say of their tests' level, and of skew."""

import io

import numpy as np
import pandas as pd
import pytest

import hetanova as ha
from hetanova.diagnostic import with_code
from hetanova.diagnostics.multivariate import vector_test_notes
from hetanova.multivariate.vector_methods import VECTOR_METHODS
from hetanova.multivariate.vector_moments import VectorContrast, VectorMoments


def experiments(nobs, sds, runs=4000):
    """Draw the subjects themselves, on four occasions."""
    rng = np.random.default_rng(1)
    groups = [rng.normal(0, sd, (runs, n, 4)) for n, sd in zip(nobs, sds, strict=True)]
    means = np.stack([group.mean(1) for group in groups], 1)
    roots = [
        np.linalg.qr(g - g.mean(1, keepdims=True), "r") / np.sqrt(g.shape[1] - 1) for g in groups
    ]
    return VectorMoments(np.array(nobs, float), means, np.stack(roots, 1))


def interaction(k):
    matrix = np.kron(np.diff(np.eye(k), axis=0), np.diff(np.eye(4), axis=0))
    return VectorContrast(matrix.reshape(-1, k, 4))


def liberal_notes(name, nobs, sds):
    roots = np.multiply.outer(sds, np.eye(4))
    moments = VectorMoments(np.array(nobs, float), np.zeros((len(nobs), 4)), roots)
    notes = vector_test_notes(VECTOR_METHODS[name], moments, interaction(len(nobs)), 0.01, True)
    return with_code(notes, "liberal")


@pytest.mark.parametrize(
    ("name", "nobs", "sds"),
    [
        ("welch", (5, 5, 5, 5), (1, 1, 1, 1)),
        ("cochran", (6, 12), (1, 1)),
        ("kenward_roger", (4, 30), (2, 1)),
        ("huynh_feldt", (8, 24), (3, 1)),
        ("wilks", (8, 24), (3, 1)),
    ],
)
def test_the_rate_is_true_of_the_design_and_the_advice_holds(name, nobs, sds):
    (note,), contrast = liberal_notes(name, nobs, sds), interaction(len(nobs))
    # The rate is that of the case which the note names.
    batch = experiments(nobs, [1] * len(nobs) if "the same variances" in note else sds)
    size = (VECTOR_METHODS[name].test(batch, contrast).pvalue <= 0.05).mean()
    assert note.figures["size"] == pytest.approx(size, rel=0.2)
    assert note.figures["better"] == "auto"
    assert (VECTOR_METHODS["anova_type"].test(batch, contrast).pvalue <= 0.05).mean() < 0.075


@pytest.mark.parametrize("name", ["anova_type", "kenward_roger", "welch", "classic", "pillai"])
def test_a_sound_design_gets_no_note(name):
    assert not liberal_notes(name, (15, 30), (1, 1))
    assert not liberal_notes(name, (15, 30), (1, 3))


def responses(draw):
    return pd.DataFrame(draw(size=(60, 3)), columns=list("uvw")).assign(
        g=np.repeat(list("abc"), 20)
    )


def test_skew_is_noted_and_outlives_the_rows():
    rng = np.random.default_rng(0)
    for fit in (
        lambda frame: frame.hetanova.manova(list("uvw"), "g"),
        lambda frame: frame.hetanova.repeated(list("uvw"), None, "time", "g"),
    ):
        assert not with_code(fit(responses(rng.normal)).omnibus.notes, "skew")
        file = io.BytesIO()
        fit(responses(rng.lognormal)).save(file, remove_data=True)
        loaded = ha.HetANOVAResults.load(io.BytesIO(file.getvalue()))
        assert loaded.anova_table()["note"].str.contains("skewed to the right").all()


def test_skewed_changes_are_noted_only_within_subjects():
    rng = np.random.default_rng(0)
    before = rng.normal(0, 30, 40)
    wide = pd.DataFrame({"pre": before, "post": before + rng.lognormal(size=40), "g": [0, 1] * 20})
    res = wide.hetanova.repeated(["pre", "post"], None, "time", "g")
    assert res.anova_table()["note"].str.contains("skewed").tolist() == [False, True, True]
    assert res._fit.skew(np.array([[-1.0, 1, 0, 0]])).shared > 0.2
    assert not res._fit.skew(np.array([[1.0, 1, -1, -1]])).is_plain


def manova_of(nobs, width, method="auto"):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(sum(nobs), width)))
    frame["g"] = np.repeat(range(len(nobs)), nobs)
    return frame.hetanova.manova(list(range(width)), "g", method=method).omnibus


@pytest.mark.parametrize(("nobs", "width"), [((10, 20, 30), 8), ((6, 30), 5), ((52, 60, 200), 50)])
def test_manova_warns_when_subjects_barely_outnumber_responses(nobs, width):
    """The last design is too large to simulate."""
    with pytest.warns(ha.ReliabilityWarning, match="liberal"):
        manova_of(nobs, width)


def test_a_conservative_manova_says_so_with_its_true_rate():
    (note,) = with_code(manova_of((6, 6, 6, 6), 4).notes, "low_power")
    contrast = VectorContrast(np.kron(np.diff(np.eye(4), axis=0), np.eye(4)).reshape(-1, 4, 4))
    test = VECTOR_METHODS["kenward_roger"].test(experiments([6] * 4, [1] * 4), contrast)
    assert note.figures["size"] == pytest.approx((test.pvalue <= 0.05).mean(), abs=0.01)
    assert not with_code(manova_of((20, 20, 20), 4).notes, "low_power")


@pytest.mark.parametrize("decimals", [2, 3])
def test_scores_that_were_centred_and_then_rounded_get_a_caution(decimals):
    wide = responses(np.random.default_rng(1).normal)
    names = list("uvw")
    assert not any(wide.hetanova.repeated(names, None, "time", "g").anova_table()["note"])
    wide[names] = wide[names].sub(wide[names].mean(axis=1), axis=0).round(decimals)
    notes = wide.hetanova.repeated(names, None, "time", "g").anova_table()["note"]
    assert notes.str.contains("only the rounding").tolist() == [True, False, False]


def test_a_test_of_independent_groups_is_refused_as_such():
    with pytest.raises(ha.HetanovaError, match="'moderated' is for independent groups"):
        manova_of((6, 6), 2, "moderated")
