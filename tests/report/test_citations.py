"""One list holds every source: the module, the manual's page and the citations agree."""

import pickle
import re
import runpy
import unicodedata

import hetanova as ha
from hetanova.multivariate.vector_methods import VECTOR_METHODS
from hetanova.oneway.methods import METHODS
from hetanova.postestimation.pairs.procedures import PROCEDURES
from hetanova.references import OWN, REFERENCES
from support import OWN_TESTS, ROOT, dataset, samples_of, small

NAME = r"[A-Z][\w'-]+"
# "Welch (1951)", "Welch's (1951)", "(Hartung et al. 2002)" or "Brunner, Dette and Munk (1997)".
CITATION = re.compile(
    rf"((?:{NAME}, )*{NAME}(?: and {NAME}| et al\.)?)(?: \((?=\d{{4}}[),])| (?=\d{{4}}\)))(\d{{4}})"
)


def plain(text):
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()


def test_the_manuals_page_is_current():
    script = runpy.run_path(str(ROOT / "tools" / "make_references.py"))
    page = script["PAGE"].read_text("utf-8")
    assert page == script["page"](), "Run python tools/make_references.py"
    assert page.count("\n- ") == len(REFERENCES)


def test_every_citation_has_its_reference():
    known, unknown = {plain(key) for key in REFERENCES}, set()
    patterns = "src/**/*.py", "docs/**/*.md", "examples/*/*.md"
    for path in (path for pattern in patterns for path in ROOT.glob(pattern)):
        if path.stem != "references":
            text = re.sub(r"\s*\n\s*(# )?", " ", plain(path.read_text("utf-8")))
            for authors, year in CITATION.findall(text):
                if not known & {
                    f"{name} {year}" for name in re.split(r"'s\b|'(?!\w)|[-, ]", authors)
                }:
                    unknown.add(f"{authors} {year} in {path.name}")
    assert not unknown


def test_every_method_names_listed_sources():
    for method in METHODS.values():
        assert method.sources
        assert {*method.sources, *method.contrast_sources} <= {OWN, *REFERENCES}
        assert (OWN in method.sources) == (method.name in OWN_TESTS)


def test_a_result_gives_its_references_and_keeps_them_when_saved():
    res = small().hetanova.fit("y ~ g")
    tooth = dataset("ToothGrowth").hetanova
    of_any_estimator = ["Viechtbauer 2007", "Higgins 2002", "Higgins 2009"]
    for result, keys in (
        (res, ["Welch 1951"]),
        (res.omnibus, ["Welch 1951"]),
        (res.equivalence(0.5), ["Wellek 2010"]),
        (res.random_effects(), ["Paule 1982", "Hartung 2001", *of_any_estimator]),
        (res.random_effects("dl", interval="z"), ["DerSimonian 1986", *of_any_estimator]),
        (
            tooth.fit("y ~ a + b").pairwise(term="a", control="VC"),
            ["Games 1976", "Dunnett 1955", "Hsu 1992"],
        ),
        (res.contrast([1, 0, -1]), ["Welch 1951", "Johansen 1980"]),
        (ha.anova_oneway(samples_of(small()), trim_frac=0.25), ["Welch 1951", "Yuen 1974"]),
        (res.pairwise(), ["Games 1976"]),
        (res.pairwise("tukey", control="a"), ["Dunnett 1955"]),
        (res.pairwise("brunner_munzel"), ["Brunner 2000", "Holm 1979"]),
        (tooth.fit("y ~ a + b", "kenward_roger", variance_by="a").omnibus, ["Kenward 1997"]),
    ):
        expected = "\n".join(REFERENCES[key] for key in keys)
        assert result.reference == pickle.loads(pickle.dumps(result)).reference == expected
    assert "has not been peer reviewed" in small().hetanova.profile("y", "g").reference


def test_the_other_tables_name_listed_sources():
    for row in (*VECTOR_METHODS.values(), *PROCEDURES.values()):
        assert row.sources
        assert set(row.sources) <= set(REFERENCES)
