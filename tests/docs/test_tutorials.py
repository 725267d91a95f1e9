"""Each tutorial runs to its end, prints what it shows, and bears out what it says of that."""

import re

import pandas as pd
import pytest

from baselines import summarise
from tests.docs.pages import DOCS, follow


@pytest.fixture
def tutorial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda name: follow(DOCS / "tutorials" / f"{name}.md", with_commands=True)


def numbers(text):
    return [float(number) for number in re.findall(r"(?<= )-?\d+\.?\d*", text)]


def board():
    return pd.read_csv("board/leaderboard.csv").set_index("policy")


def test_the_step_loop(tutorial):
    listening, deaf = map(numbers, tutorial("step-loop")[-1].splitlines())
    assert listening[-1] < deaf[-2]  # the intervals lie apart


@pytest.mark.slow
def test_your_own_policy(tutorial):
    tutorial("own-policy")
    scores = board()
    assert scores.typical_score["mine.py:Mine"] < scores.typical_score["cftrl"]
    assert scores.worst_scenario["mine.py:Mine"].startswith("path:2")


@pytest.mark.slow
def test_a_trained_agent(tutorial):
    uniform, cftrl, agent = numbers(tutorial("train-an-agent")[-2])
    assert agent < cftrl < uniform
    scores = board()
    assert "agent.zip" in scores.typical_score.nsmallest(3)
    assert scores.worst_score["agent.zip"] > 2 * scores.typical_score["agent.zip"]


@pytest.mark.slow
def test_a_paper(tutorial, tmp_path):
    tutorial("write-a-paper")
    summary = summarise("paper", against="mine").set_index("policy")
    assert (summary.difference_low["cftrl"] > 0).all()
    assert summary.difference["cftrl-tuned"].mean() < 0
    assert (tmp_path / "regret.pdf").exists()
    assert (tmp_path / "table.tex").read_text().count("regular:12") == 15
