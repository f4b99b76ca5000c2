"""What is saved without its rows holds no row's value and no subject's ID."""

import io
import pickle
import pickletools

import numpy as np
import pandas as pd
import pytest

import hetanova as ha

RNG = np.random.default_rng(23)
WIDE = pd.DataFrame(RNG.lognormal(3, 0.4, (36, 4)), columns=["y", "x", "t1", "t2"]).assign(
    g=list("abc") * 12,
    h=list("uuuvvv") * 6,
    litter=[f"secret litter {row % 12}" for row in range(36)],
    id=[f"secret {row}" for row in range(36)],
)
WIDE = WIDE.assign(t2=WIDE["t2"].mask(WIDE.index == 4)).set_index("id", drop=False)
RAW = WIDE[["y", "x", "t1", "t2"]].to_numpy().ravel()
FITS = {
    "welch": lambda do: do.fit("y ~ g"),
    "trimmed": lambda do: do.fit("y ~ g", "trimmed_welch"),
    "ranks": lambda do: do.fit("y ~ g", "kruskal"),
    "factorial": lambda do: do.fit("y ~ g * h"),
    "ancova": lambda do: do.fit("y ~ g + x"),
    "reml": lambda do: do.fit("y ~ g + np.log(x)", "kenward_roger", variance_by="h"),
    "clustered": lambda do: do.fit("y ~ g + x", cluster="litter"),
    "mixed": lambda do: do.fit("y ~ g + x + (1 | litter)"),
    "mmrm": lambda do: do.repeated(["y", "t1", "t2"], "id", "time", "g", missing="keep"),
    "repeated": lambda do: do.repeated(["y", "t1", "t2"], "id", "time", "g"),
    "manova": lambda do: do.manova(["y", "t2"], "g"),
}


def revealed(value):
    found = [argument for _, argument, _ in pickletools.genops(pickle.dumps(value))]
    numbers = np.array([number for number in found if isinstance(number, float)])
    texts = [text for text in found if isinstance(text, str | bytes) and "secret" in str(text)]
    return [*RAW[np.isclose(RAW[:, None], numbers, rtol=1e-12, atol=0).any(1)], *texts]


@pytest.mark.parametrize("name", FITS)
def test_a_saved_fit_and_its_follow_ups_reveal_no_row(name):
    res = FITS[name](WIDE.hetanova)
    assert revealed([res, res.model, res.omnibus, res.pairwise(term="g")]) == []
    assert revealed(res.assumptions()) == []


def test_group_statistics_reveal_no_row_and_lose_no_digit():
    assert revealed(ha.GroupStats.from_frame(WIDE, "y", "g")) == []
    far = ha.GroupStats.from_frame(WIDE.assign(y=WIDE["y"] + 1e12), "y", "g")
    before, after = (
        ha.HetANOVA.from_summary(stats).fit() for stats in (far, pickle.loads(pickle.dumps(far)))
    )
    assert after.fvalue == pytest.approx(before.fvalue, rel=1e-13)


def test_dropped_subjects_are_named_at_once_and_only_counted_in_the_file():
    res = FITS["repeated"](WIDE.hetanova)
    assert "Subject 'secret 4' was dropped for missing values." in res.omnibus.notes
    reopened = pickle.loads(pickle.dumps(res))
    assert "1 subject was dropped for missing values." in reopened.omnibus.notes


def test_rows_that_are_saved_bring_the_other_columns_that_the_fit_used():
    res, file = FITS["reml"](WIDE.hetanova), io.BytesIO()
    res.save(file, remove_data=False)
    model = ha.HetANOVAResults.load(io.BytesIO(file.getvalue())).model
    assert model.fit("kenward_roger", variance_by="h").f_pvalue == pytest.approx(res.f_pvalue)
