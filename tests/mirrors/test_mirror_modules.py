"""What each import gives, and that statsmodels is left as it was."""

import importlib
from pathlib import Path

import pytest

from support import ROOT

REPLACED = {
    "api": {"OLS", "formula", "regression", "stats"},
    "formula.api": {"ols"},
    "regression.linear_model": {"OLS"},
    "sandbox.stats.multicomp": {"MultiComparison"},
    "stats.anova": {"AnovaRM", "anova_lm"},
    "stats.api": {"AnovaRM", "anova_lm", "anova_oneway", "multicomp"},
    "stats.multicomp": {"MultiComparison", "pairwise_tukeyhsd"},
    "stats.oneway": {"anova_oneway"},
}


def both(name):
    return [importlib.import_module(f"{top}statsmodels.{name}") for top in ("hetanova.", "")]


@pytest.mark.parametrize("module", REPLACED)
def test_every_other_name_is_statsmodels_own(module):
    ours, theirs = both(module)
    public = [name for name in dir(theirs) if name[0] != "_"]
    assert dir(ours) == dir(theirs)
    assert {n for n in public if getattr(ours, n) is not getattr(theirs, n)} == REPLACED[module]
    for name in REPLACED[module]:
        original = getattr(theirs, name)
        assert getattr(original, "__module__", original.__name__).startswith("statsmodels.")


@pytest.mark.parametrize("module", REPLACED)
def test_a_star_import_gives_the_same_names(module):
    ours, theirs = {}, {}
    exec(f"from hetanova.statsmodels.{module} import *", ours)
    exec(f"from statsmodels.{module} import *", theirs)
    assert set(ours) == set(theirs)
    assert all(ours[name] is not theirs[name] for name in REPLACED[module] & set(ours))


@pytest.mark.parametrize(
    "module", ["graphics", "graphics.gofplots", "stats.diagnostic", "sandbox.regression.predstd"]
)
def test_other_modules_are_statsmodels_own_and_keep_their_names(module):
    ours, theirs = both(module)
    assert ours is theirs
    assert theirs.__name__ == theirs.__spec__.name == f"statsmodels.{module}"


def test_every_path_leads_to_the_replaced_name():
    import hetanova.statsmodels.api as sm
    from hetanova.statsmodels import __version__, stats, tools
    from hetanova.statsmodels.formula.api import ols
    from hetanova.statsmodels.stats import multitest
    from hetanova.statsmodels.stats.anova import anova_lm

    assert sm.stats.anova_lm is stats.anova.anova_lm is anova_lm
    assert sm.formula.ols is ols
    assert sm.regression.linear_model.OLS is sm.OLS
    assert sm.stats.multicomp.pairwise_tukeyhsd.__module__.startswith("hetanova.")
    assert (tools.__name__, multitest.__name__) == (
        "statsmodels.tools",
        "statsmodels.stats.multitest",
    )
    assert __version__ == sm.__version__


def test_what_statsmodels_lacks_is_missing_here_too():
    with pytest.raises(ModuleNotFoundError, match="hetanova.statsmodels.stats.absent"):
        importlib.import_module("hetanova.statsmodels.stats.absent")
    with pytest.raises(ImportError, match="absent"):
        exec("from hetanova.statsmodels.api import absent")


STUBS = sorted((ROOT / "src" / "hetanova").rglob("*.pyi"))


def test_each_stub_stands_for_a_module_of_the_original():
    assert STUBS
    for stub in STUBS:
        parts = stub.relative_to(ROOT / "src" / "hetanova").with_suffix("").parts
        original = ".".join(parts).removesuffix(".__init__")
        assert f"from {original} import *" in stub.read_text("utf-8")
        folder = (
            Path(importlib.import_module(parts[0]).__file__)
            .parents[1]
            .joinpath(*original.split("."))
        )
        assert folder.is_dir() or folder.with_suffix(".py").is_file()


def test_an_editor_completes_both_the_originals_names_and_ours():
    jedi = pytest.importorskip("jedi")
    project = jedi.Project(ROOT / "src")

    def script(code):
        return jedi.Script(code, project=project, environment=jedi.InterpreterEnvironment())

    start = "import hetanova.statsmodels.api as sm\nsm."
    assert {"OLS", "add_constant", "stats"} <= {each.name for each in script(start).complete()}
    for code in (f"{start}OLS", "from hetanova.statsmodels.regression.linear_model import OLS"):
        assert script(code).infer()[0].module_name == "hetanova.statsmodels._ols"
