import re
import shlex

import pytest
import typer

from baselines import cli
from tests.docs.pages import DOCS, PAGES, assert_shown, blocks, follow, name_of
from tests.helpers import ROOT

WITH_CODE = [
    page
    for page in PAGES
    if page.parent.name != "tutorials" and any(block[0] == "python" for block in blocks(page))
]
COMMANDS = typer.main.get_command(cli.app).commands


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_CODE, ids=name_of)
def test_a_pages_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow(page)


def test_a_page_that_shows_other_output_fails():
    assert_shown("a 1\n...\nd", "a  1\nb\nc\nd\n", numbers_vary=False)
    assert_shown("a 1.5", "a -27", numbers_vary=True)
    for printed, vary in [("a 2", False), ("b 1", True), ("a 1\nmore", False)]:
        with pytest.raises(AssertionError, match="The page shows"):
            assert_shown("a 1", printed, vary)


def test_every_link_leads_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (name_of(page), target)


def test_every_page_that_the_source_names_exists():
    sources = [
        file for name in ("coop_mab_env", "baselines") for file in (ROOT / name).rglob("*.py")
    ]
    named = {
        page for file in sources for page in re.findall(r"docs/\S+\.md", file.read_text("utf-8"))
    }
    assert named
    assert [page for page in named if not (ROOT / page).exists()] == []


def test_every_command_in_the_manual_parses():
    scripts = "".join(text for page in PAGES for kind, text, _ in blocks(page) if kind == "sh")
    lines = re.findall(r"coop-mab (.*)", scripts.replace("\\\n", ""))
    assert len(lines) > 20
    for line in lines:
        name, *arguments = shlex.split(line, comments=True)
        COMMANDS[name].make_context(name, arguments)


def test_the_reference_has_every_command():
    page = (DOCS / "reference" / "command-line.md").read_text("utf-8")
    assert set(re.findall(r"\{command-help\} (\S+)", page)) == set(COMMANDS)
