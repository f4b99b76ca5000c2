"""The public names and signatures, which are kept for good, and what importing costs."""

import dataclasses
import importlib
import inspect
import subprocess
import sys

import pandas as pd

import hetanova as ha
from support import ALL_METHODS, ROOT

MIRRORS = (
    "api",
    "formula.api",
    "regression.linear_model",
    "sandbox.stats.multicomp",
    "stats.anova",
    "stats.api",
    "stats.multicomp",
    "stats.oneway",
)


def public_objects():
    yield "df.hetanova", pd.DataFrame.hetanova
    yield "anova_oneway()", type(ha.anova_oneway([[1, 2], [3, 5]]))
    yield from ((name, getattr(ha, name)) for name in ha.__all__)


def public_members(owner):
    if not inspect.isclass(owner) or issubclass(owner, Exception):
        return {}
    names = set(dir(owner))
    if dataclasses.is_dataclass(owner):
        names |= {field.name for field in dataclasses.fields(owner)}
    return {name: getattr(owner, name, None) for name in sorted(names) if name[0] != "_"}


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(bare))


def replaced_names():
    for path in MIRRORS:
        ours = importlib.import_module(f"hetanova.statsmodels.{path}")
        theirs = importlib.import_module(f"statsmodels.{path}")
        for name in dir(theirs):
            value = None if name[0] == "_" else getattr(ours, name)
            if callable(value) and value is not getattr(theirs, name):
                yield f"statsmodels.{path}.{name}", value


def mirror_interface():
    """Leave out what a class inherits, which differs between the versions of statsmodels."""
    import hetanova.statsmodels.api as sm

    for name, value in replaced_names():
        yield name + signature(value)
        for member, method in sorted(vars(value).items()) if inspect.isclass(value) else ():
            if member[0] != "_":
                yield f"{name}.{member}{signature(method)}"

    df = pd.DataFrame({"y": [1, 2, 3, 5, 8, 13], "g": list("aaabbb")})
    fit = sm.formula.ols("y ~ g", df).fit()
    pairs = sm.stats.multicomp.pairwise_tukeyhsd(df["y"], df["g"])
    for name, result, added in [
        ("OLS.fit()", fit, ("df_resid_inference", "hetanova_method")),
        ("pairwise_tukeyhsd()", pairs, ("notes", "procedure")),
    ]:
        yield from (f"statsmodels: {name}.{each}" for each in added if hasattr(result, each))
    yield from (f"statsmodels: anova_lm().attrs[{key!r}]" for key in sm.stats.anova_lm(fit).attrs)


def scipy_interface():
    """Pin the names alone, since the signatures are those of the installed SciPy."""
    import scipy.stats

    from hetanova.scipy import stats

    for name in sorted(scipy.stats.__all__):
        if callable(value := vars(stats).get(name)) and value is not getattr(scipy.stats, name):
            yield f"scipy.stats.{name}"


def interface():
    for name, owner in public_objects():
        # Of the classes, users construct HetANOVA alone.
        is_called = inspect.isfunction(owner) or owner is ha.HetANOVA
        yield name + (signature(owner) if is_called else "")
        for member, value in public_members(owner).items():
            yield f"{name}.{member}" + (signature(value) if callable(value) else "")
    yield from mirror_interface()
    yield from scipy_interface()


def test_the_public_names_and_signatures_are_pinned():
    """A line of interface.txt may gain optional arguments, and new lines may join; none may go."""
    assert list(interface()) == (ROOT / "tests" / "interface.txt").read_text().splitlines()


def test_every_public_function_and_class_has_an_example():
    for name, owner in public_objects():
        if name.endswith("()"):
            continue
        members = public_members(owner).values()
        for documented in (owner, *filter(callable, members)):
            assert ">>>" in inspect.getdoc(documented), (name, documented)


def test_every_method_has_its_accessor_method():
    assert set(ALL_METHODS) < set(public_members(pd.DataFrame.hetanova))


def test_heavy_libraries_load_on_first_use():
    heavy = {"statsmodels", "patsy", "matplotlib", "narwhals", "tqdm", "joblib", "scipy.stats"}
    code = (
        "import sys, pandas, hetanova.statsmodels\n"
        "assert 'scipy.special' not in sys.modules\n"
        "pandas.DataFrame({'y': [1, 2, 3, 5], 'g': list('aabb')}).hetanova.welch('y', 'g')\n"
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "hetanova" in loaded
    assert not heavy & set(loaded)
