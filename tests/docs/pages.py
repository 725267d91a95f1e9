"""Read the manual's pages, and follow one as a reader would."""

import contextlib
import io
import os
import re
import subprocess
import sys
from pathlib import Path

from tests.helpers import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]
VARY = "<!-- The numbers vary. -->\n"


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page):
    """Each block's language, its text, and whether it is marked as varying between machines."""
    found = re.findall(rf"({VARY})?```(\S*)[^\n]*\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    return [(language, text, bool(vary)) for vary, language, text in found]


def follow(page, with_commands=False):
    """Run the page in the current folder. Return what each step printed."""
    variables, printed = {"__name__": "__main__"}, []
    for language, text, vary in blocks(page):
        if file := re.match(r"# (\w+\.py)\n", text):
            Path(file[1]).write_text(text, "utf-8")
        elif language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(text, variables)
            printed.append(output.getvalue())
        elif language == "sh" and with_commands:
            printed.append(run_command(text))
        elif language == "diff":
            edit(Path("mine.py"), text)
        elif language == "toml":
            Path("sweep.toml").write_text(text, "utf-8")
        elif language == "text":
            assert_shown(text, printed[-1], vary)
    return printed


def run_command(text):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    options = {"env": {**os.environ, "PATH": path}, "capture_output": True, "text": True}
    done = subprocess.run(["sh", "-e", "-c", text], **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def edit(file, diff):
    old, new = ("".join(re.findall(rf"^\{sign}(.*\n)", diff, re.MULTILINE)) for sign in "-+")
    source = file.read_text("utf-8")
    assert source.count(old) == 1, old
    file.write_text(source.replace(old, new), "utf-8")


def assert_shown(shown, printed, numbers_vary):
    """The printed lines are those shown, where "..." stands for any text."""

    def tidy(text):
        text = re.sub(r"-?\d[\d.]*", "0", text) if numbers_vary else text
        return " ".join(text.split())

    pattern = ".*".join(re.escape(tidy(part)) for part in shown.split("..."))
    assert re.fullmatch(pattern, tidy(printed)), f"The page shows:\n{shown}\nIt prints:\n{printed}"
