"""The manual's reference is current, its links lead somewhere, and its examples run."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import mosaik_sims
from docs.generate import pages

ROOT = Path(__file__).parents[1]
PAGES = {
    str(path.relative_to(ROOT)): path.read_text(encoding="utf-8")
    for path in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
}


def blocks(page, languages):
    return re.findall(rf"^```({languages})\n(.*?)^```", PAGES[page], re.MULTILINE | re.DOTALL)


def test_the_reference_is_current():
    assert [path.name for path, text in pages().items() if path.read_text(encoding="utf-8") != text] == []


def test_links_lead_to_pages_and_headings():
    for page, text in PAGES.items():
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = (ROOT / page).parent / file if file else ROOT / page
            assert target.exists(), (page, file)
            assert not anchor or f"# {anchor.replace('-', ' ')}\n" in target.read_text(encoding="utf-8").lower(), (
                page,
                anchor,
            )


@pytest.mark.parametrize("page", ["docs/architecture.md", "CONTRIBUTING.md", *(p for p in PAGES if "/methods/" in p)])
def test_the_source_files_that_a_page_names_exist(page):
    folders = ("mosaik_sims", "controllers", "grids", "scenarios", "benchmarks", "docs", "tests")
    sources = [path.as_posix() for folder in folders for path in (ROOT / folder).rglob("*.py")]
    named = set(re.findall(r"`([\w/]+\.py)`", PAGES[page])) - {"trickle.py"}  # the example of a new one
    assert [name for name in named if not any(source.endswith(f"/{name}") for source in sources)] == []


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "toml")])
def test_scenarios_are_valid(page):
    for _, text in blocks(page, "toml"):
        assert mosaik_sims.check(tomllib.loads(text))["format"] == 1


@pytest.mark.peers
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh|python")])
def test_commands_and_programs_run(page, tmp_path):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, text in blocks(page, "sh|python"):
        program = ["sh", "-ec"] if language == "sh" else [sys.executable, "-c"]
        done = subprocess.run([*program, text], cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
