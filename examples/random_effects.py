"""Two studies that were published as summaries, treated as samples of groups."""

from pathlib import Path

import pandas as pd

import hetanova as ha

summaries = pd.read_csv(Path(__file__).parent / "data" / "published_summaries.csv")


def model_of(name):
    rows = summaries[summaries["dataset"] == name].set_index("group")
    return ha.HetANOVA.from_summary(rows["mean"], rows["variance"], rows["nobs"])


# Krishnamoorthy et al. (2007). With duplicates only, Welch's test rejects far too often.
print("Fibre in apples: do nine laboratories agree?")
print(model_of("apple_fibre").fit("parametric_bootstrap").random_effects().summary(), end="\n\n")

# Hartung et al. (2002), section 5.
print("Angina: do the placebo groups of eight trials respond alike?")
angina = model_of("angina_placebo").fit("welch")
print(angina.random_effects("reml").summary(), end="\n\n")
methods = ["classic", "cochran", "welch", "brown_forsythe", "mehrotra"]
print(angina.compare(methods, size=True)[["pvalue", "actual_size", "holds_level"]])
