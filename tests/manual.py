"""Runs the code in the docs, the examples, and the code in release 1's manual: `make docs`."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = sorted((ROOT / "examples").glob("[a-z]*.py"))
RELEASE_1 = sorted((ROOT / "tests" / "release-1" / "manual").glob("*.txt"))


def code_on(page):
    """A block marked `py` is only shown."""
    return "\n".join(re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S))


def run(*args, folder):
    return subprocess.check_output([sys.executable, *args], cwd=folder, text=True)


def assert_runs(code, folder):
    (folder / "page.py").write_text(f"{code}\nprint('finished')", encoding="utf-8")
    assert run("page.py", folder=folder).endswith("finished\n")


@pytest.mark.parametrize("page", list(filter(code_on, PAGES)), ids=lambda page: page.name)
def test_the_code_on_a_page_runs(page, tmp_path):
    assert_runs(code_on(page), tmp_path)


@pytest.mark.parametrize("page", RELEASE_1, ids=lambda page: page.stem)
def test_the_code_of_release_1_runs(page, tmp_path):
    if (code := page.read_text(encoding="utf-8")) in map(code_on, PAGES):
        pytest.skip("a current page has the same code")
    assert_runs(code, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda script: script.name)
def test_an_example_runs(script, tmp_path):
    usage = run(script, "--help", folder=tmp_path)
    quick, out = ["--quick"] * ("--quick" in usage), ["--out", "figures"] * ("--out" in usage)
    assert run(script, *quick, *out, folder=tmp_path).strip()
