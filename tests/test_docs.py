"""The README's and the manual's code runs and prints what they show. So do the examples."""

import os
import re
import shutil
import subprocess
import sys

import pytest

import hetanova as ha
from support import ALL_METHODS, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# A text block straight after a Python block is its output.
BLOCK = re.compile(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)
QUICK = {"published_tables.py": ["--sample", "10", "--runs", "1000"]}


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=name_of
)
def test_code_blocks(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples" / "data", tmp_path / "examples" / "data")
    monkeypatch.chdir(tmp_path)
    variables = {}
    for code, output in BLOCK.findall(page.read_text("utf-8")):
        exec(code, variables)
        assert capsys.readouterr().out.split() == output.split()


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_examples(script, tmp_path):
    command = [sys.executable, script, *QUICK.get(script.name, [])]
    environment = os.environ | {"PYTHONWARNINGS": "error::RuntimeWarning,error::UserWarning"}
    assert subprocess.check_output(command, cwd=tmp_path, env=environment).strip()


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\(([\w./-]+\.\w+)(?:#[\w-]+)?\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_manual_covers_every_method_and_public_name():
    methods, api = ((ROOT / "docs" / name).read_text("utf-8") for name in ("methods.md", "api.md"))
    assert [name for name in ALL_METHODS if f"`{name}`" not in methods] == []
    assert [name for name in ha.__all__ if f"::: hetanova.{name}\n" not in api] == []
    assert f"version: {ha.__version__}\n" in (ROOT / "CITATION.cff").read_text()
