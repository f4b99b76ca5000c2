"""A figure of comparisons repeats their notes on false findings."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import hetanova as ha


def occasions(n):
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(n, 8)))
    return wide.hetanova.repeated(list(range(8)), within="time")


def groups(n):
    return ha.HetANOVA(np.random.default_rng(0).normal(size=8 * n), np.arange(8 * n) % 8).fit()


def caption(ax):
    text = ax.artists[0].offsetbox.get_text()
    plt.close(ax.figure)
    return "".join(text.split())


@pytest.mark.parametrize("fit", [occasions, groups])
def test_letters_and_intervals_say_when_they_are_liberal(fit):
    res = fit(3)
    (note,) = (note for note in res.pairwise().notes if "liberal" in note)
    assert "".join(note.split()) in caption(res.plot())
    assert "".join(note.split()) in caption(res.pairwise().plot())
    assert "liberal" not in caption(res.plot(letters=False))
    assert "liberal" not in caption(fit(40).plot())
