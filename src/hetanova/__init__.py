"""Compare group means when variances differ.

Importing the package adds the ``df.hetanova`` accessor to pandas. The names in ``__all__`` are the
public interface; the modules beneath it are private.
"""

from hetanova.api import accessor as accessor
from hetanova.api.anova_lm import anova_lm
from hetanova.api.anova_oneway import anova_generic, anova_oneway
from hetanova.api.model import HetANOVA
from hetanova.api.results import HetANOVAResults
from hetanova.data.groupstats import GroupStats
from hetanova.errors import HetanovaError, HetanovaWarning, ReliabilityWarning
from hetanova.fits.anova_result import AnovaResult
from hetanova.postestimation.assumptions import AssumptionsResult
from hetanova.postestimation.equivalence import EquivalenceResult
from hetanova.postestimation.pairs.result import PairwiseResult
from hetanova.postestimation.random_effects import RandomEffectsResult
from hetanova.postestimation.ttest import TTestResult
from hetanova.render.apa_table import ApaTable, apa_table
from hetanova.simulation.planning import power, sample_size
from hetanova.simulation.power_result import PowerResult
from hetanova.simulation.simulate import SimulationResult, simulate

# Every pickle that the library has written names this function, so it stays here for good.
from hetanova.storage import _restore as _restore

__version__ = "0.3.0"

__all__ = [
    "AnovaResult",
    "ApaTable",
    "AssumptionsResult",
    "EquivalenceResult",
    "GroupStats",
    "HetANOVA",
    "HetANOVAResults",
    "HetanovaError",
    "HetanovaWarning",
    "PairwiseResult",
    "PowerResult",
    "RandomEffectsResult",
    "ReliabilityWarning",
    "SimulationResult",
    "TTestResult",
    "anova_generic",
    "anova_lm",
    "anova_oneway",
    "apa_table",
    "power",
    "sample_size",
    "simulate",
]
