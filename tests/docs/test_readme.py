"""`test_pages.py` runs the README's code."""

import re

from tests.docs.pages import DOCS
from tests.helpers import ROOT


def ranked(text):
    return re.findall(r"(?m)^\| (\d+) \| `(\S+)` \| (\S+ ± \S+) \|", text)


def test_the_readmes_rows_are_those_of_the_core_board():
    readme = (ROOT / "README.md").read_text("utf-8")
    page = (DOCS / "background" / "leaderboard.md").read_text("utf-8")
    excerpt, board = ranked(readme), ranked(page.partition("## The adaptive track")[0])
    assert excerpt == [row for row in board if row in excerpt]
    assert f"{len(excerpt)} of the {len(board)} rows" in " ".join(readme.split())
